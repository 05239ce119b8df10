"""One attempt of one solver, on the two sides of a process boundary."""
