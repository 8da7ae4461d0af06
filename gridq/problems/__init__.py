"""SCOOP twins, network flows and PBS, and the grid studies that map onto them."""
