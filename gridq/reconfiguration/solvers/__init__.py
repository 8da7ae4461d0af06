"""The solvers. Each takes a Problem and returns its own Answer."""
