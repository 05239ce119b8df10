"""Options: where they come from, the catalog of each solver, and which value wins."""
