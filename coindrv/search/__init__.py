"""What all searches share: the scheduler of their subsolvers, and the best checked point."""
