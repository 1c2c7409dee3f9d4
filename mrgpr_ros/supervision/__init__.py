"""Running a policy on a real plant: when to send which command, and when to stop."""
