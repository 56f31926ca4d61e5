"""Join the ensembles of a scan into pools that are weighed together, and check that they fit."""
