"""The reports that a person reads."""
