"""Both routes on a running ros2_control, beside its joint_trajectory_controller alone."""
