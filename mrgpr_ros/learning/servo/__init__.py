"""Learning position servos: physics first, and then what a GP can safely add.

screening.py  Is the log what it seems, and which joints must be left alone?
physics.py    Six numbers for each joint.
poses.py      How those numbers vary with the pose, and what will be left on other moves.
gains.py      Light feedback for the rest.
verdict.py    What the user is told.
"""
