"""From an input's columns and the options to its layout: which column gives which number."""
