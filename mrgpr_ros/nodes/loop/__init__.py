"""The ROS side of the guarded loop, which the controller and the exciter share."""
