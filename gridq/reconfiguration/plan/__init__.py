"""What is stated of a chosen state: the order of its actions, their figures, and the verdicts."""
