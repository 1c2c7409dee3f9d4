"""What every node needs to run as a process: parameters, timers, signals and a domain."""
