"""Paths through space and time, with no plant: trajectories, ordinary moves, and estimates."""
