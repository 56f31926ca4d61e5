"""From an input's header and first rows to the layout by which all its rows are read."""
