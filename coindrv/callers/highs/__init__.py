"""The highs program."""
