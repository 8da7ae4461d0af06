"""How often and how long customers lose supply, from failure rates, switchgear and transfers."""
