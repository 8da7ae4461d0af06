"""What the solvers search: the devices, their graph, and how a state is scored."""
