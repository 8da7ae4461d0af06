"""pandapower in and out: reading, checking, the array model and AC power flows."""
