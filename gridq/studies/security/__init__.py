"""What a plan does to the security of supply, and plans that keep it."""
