"""Does the robot stay safe when something fails?"""
