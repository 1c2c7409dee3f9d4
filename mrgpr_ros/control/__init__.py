"""Reference models, the control law, guards and excitation. No ROS."""
