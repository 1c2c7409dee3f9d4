"""The experiment that needs only the limits of the command and of the measurement.

Inside this package both are scaled so that their limits are -1 and 1, and time is in steps.
"""
