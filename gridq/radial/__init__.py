"""Searches over radial states: their graph, how a state is scored, and the solvers."""
