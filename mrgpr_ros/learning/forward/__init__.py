"""A forward model of the log, and what is tried on it before the plant is."""
