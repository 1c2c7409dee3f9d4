"""A position or speed servo works without us, so its plain driver is the floor.

Whatever a law wants of such a plant goes through here, joint by joint:

    u = plain + trust (r + correction + push - plain) - given up

`plain` is the command that the driver alone would get, `r` the reference and `correction` what
the law adds to it. The parts that can take from this each answer a question:

    fit.py      Does the model describe this joint?          trust
    contact.py  Is something in the way?                     given up
    push.py     What does the model not know, as a payload?  push
    rest.py     Is there any reason for feedback to run?
    pace.py     Is it behind a setpoint that moves on?
    windup.py   Is a law's own feedback pushing in vain?

So every doubt leads towards the plain driver, and none to a stop.
"""
