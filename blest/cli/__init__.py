"""The command line: a thin file for each command. NumPy is imported only once one runs."""
