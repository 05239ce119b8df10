"""User cuts and heuristics, apart from any engine."""
