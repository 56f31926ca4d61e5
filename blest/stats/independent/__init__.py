"""Independent draws in one ensemble: the paper's own case."""
