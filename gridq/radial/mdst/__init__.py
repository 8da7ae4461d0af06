"""The minimum dissipation spanning tree problem with fixed edges (MDST+). Knows nothing of AC power flow."""
