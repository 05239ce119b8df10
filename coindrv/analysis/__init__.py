"""What can be known of a model before it is solved: its type, ranges and convexity."""
