"""Thin rclpy shells around the core: the only place that imports ROS."""
