"""Sorting rows by group, so that each group can be tallied as a sample of its own."""
