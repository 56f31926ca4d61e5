"""Jobs under --by: each group goes through the same tally and analysis as a whole sample."""
