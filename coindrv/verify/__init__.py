"""What a point and a claim are worth: the check, and the verdict that follows from it."""
