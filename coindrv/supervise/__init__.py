"""Engines run in child processes, so that a crash or an overrun costs neither time nor points."""
