"""The grid studies that map onto these problems."""
