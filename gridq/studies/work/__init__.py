"""A control room's work: checking an order, taking elements out, and switching to a given state."""
