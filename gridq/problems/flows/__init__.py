"""Shortest and edge-disjoint paths."""
