"""The sections of gains.py, with the samplers and the tables that they share."""
