"""The public functions. Each mirrors a command, and its keywords mirror the command's flags."""
