"""ROS 2 and ROS 1 bags, read in one pass and never changed."""
