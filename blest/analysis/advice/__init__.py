"""Which warnings a sample earns, and their words."""
