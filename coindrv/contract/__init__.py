"""The data and protocols that all other parts share. Nothing here solves, checks or prints."""
