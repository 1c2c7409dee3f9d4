"""How a recording gets to the trainer, and its model to the controller."""
