"""Training for the feedforward law."""
