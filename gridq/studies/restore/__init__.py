"""After a fault: isolating it and restoring supply, for one outage or for each in turn."""
