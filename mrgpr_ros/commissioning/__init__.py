"""From what a robot shows of itself, and what its owner says is safe, to a parameter file."""
