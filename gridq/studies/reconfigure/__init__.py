"""Which switches to operate. `pipeline` shows the stages."""
