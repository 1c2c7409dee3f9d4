"""From episodes to a model: structure, fit, assessment and report."""
