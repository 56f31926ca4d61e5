"""The checks of one ensemble's draws, and the warnings that they raise."""
