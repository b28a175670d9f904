"""Where each command starts: its function, its command line, and how its result is shown."""
