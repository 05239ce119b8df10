"""What a run's result is worth, and the forms in which it is handed over."""
