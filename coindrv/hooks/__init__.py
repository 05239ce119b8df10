"""User cuts and heuristics: one mechanism, and a thin connection to each engine."""
