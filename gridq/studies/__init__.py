"""A folder for each job. Its `pipeline` or `study` module shows the stages."""
