"""What to run for a request: one solver, several in turn, or a race."""
