"""The quantum subgraph similarity algorithm: which x edges change a Laplacian least, or most, when removed."""
