"""MATPOWER cases, with as much MATLAB as they use."""
