"""Does `kind: auto` get a working controller from the limits alone?"""
