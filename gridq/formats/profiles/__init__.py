"""Loads and generation over time."""
