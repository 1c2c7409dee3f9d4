"""`JointTrajectory` messages and the action that carries them."""
