"""OpenDSS scripts in, as a three-phase feeder or its balanced equivalent, and plans out."""
