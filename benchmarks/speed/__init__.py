"""What do a step, training, the node and reading cost?"""
