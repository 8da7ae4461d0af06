"""Sensors, maintenance sets and routes: the studies of a grid that map onto `problems`."""
