"""Training for the paper's law and the robust law."""
