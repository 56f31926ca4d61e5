"""The mathematics: pure NumPy functions, in the paper's symbols, with no I/O."""
