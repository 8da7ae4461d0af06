"""Which outages hurt: DC screening, AC confirmation, and the QSSA search."""
