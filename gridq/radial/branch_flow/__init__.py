"""A lower bound on the true AC loss, from the branch-flow equations."""
