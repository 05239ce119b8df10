"""The glpsol program."""
