"""Many samples in one result: a record for each group, their average, and their crossings."""
