"""The statistics that test whether a sample is what it is said to be. None is in the paper."""
