"""The words of errors and warnings, and how users' own text appears in them."""
