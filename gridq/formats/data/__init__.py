"""`--data`, `--load-scale` and `--generation-scale`: what a study adds to a grid as it is opened."""
