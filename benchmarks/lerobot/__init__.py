"""The plugin under LeRobot's real programs, on emulated servo buses."""
