"""The search for the fewest actions that supply dark load."""
