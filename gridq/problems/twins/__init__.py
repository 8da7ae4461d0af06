"""The twelve SCOOP twins: problems with constraints, each with a profit function that has none."""
