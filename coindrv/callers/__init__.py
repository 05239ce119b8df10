"""How other programs call a solver, and what they need in order to read its answer."""
