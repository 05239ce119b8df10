"""Bonmin's five algorithms, on our derivatives, Ipopt and a MIP engine."""
