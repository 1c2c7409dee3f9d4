"""From bags and tables to episodes. No ROS."""
