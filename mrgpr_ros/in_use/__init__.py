"""Learning while an arm of position servos is at work, with no recording step.

plain.py       the model to start with, which is the plain driver
memory.py      what is kept of the motion
job.py         training on that, in another process
apprentice.py  when to train, and which model is in force
controller.py  `LearningController`, for a loop in Python
"""
