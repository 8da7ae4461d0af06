"""The solvers, each of which takes a Problem and returns its own Answer, and the local searches that they share."""
