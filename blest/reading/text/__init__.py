"""The reader of delimited text: CSV, TSV, and columns separated by spaces."""
