"""What runs in the caller's process: the request, and the start and the end of an attempt."""
