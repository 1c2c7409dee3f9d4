"""Experiments: the commands with which a plant is moved, so that it can be learned."""
