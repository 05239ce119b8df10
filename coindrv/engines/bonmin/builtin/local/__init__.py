"""Local search for points of nonconvex models. It proves nothing."""
