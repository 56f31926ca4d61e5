"""From the samples at several temperatures to curves at any."""
