"""Which switches to operate: from a grid to MDST+, its solvers, and a checked plan."""
