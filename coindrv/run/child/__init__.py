"""What runs in the engine's process: its trials, and the solves that back their claims."""
