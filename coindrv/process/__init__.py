"""Processes, signals, and all else that differs between operating systems. It knows no model."""
