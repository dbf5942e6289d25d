"""Time-to-event data: reading, describing, fitting and rebuilding it."""
