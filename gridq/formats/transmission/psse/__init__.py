"""PSS/E RAW, revisions 30 to 35."""
