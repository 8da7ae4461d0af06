"""pandapower's own files, and the grids that come with it and with SimBench."""
