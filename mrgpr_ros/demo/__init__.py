"""The parts of `mrgpr demo`: the nodes' settings, their processes, and the user that it plays."""
