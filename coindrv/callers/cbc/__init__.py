"""The cbc program, as of 2.10."""
