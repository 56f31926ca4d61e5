"""Independent draws at one temperature: the paper's own case."""
