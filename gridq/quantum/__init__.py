"""Quantum algorithms and the means to run them. Knows nothing of grids."""
