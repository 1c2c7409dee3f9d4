"""The controller: where the plant is going, and the laws that take it there. No ROS."""
