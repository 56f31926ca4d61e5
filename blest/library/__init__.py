"""The public functions and classes, which `blest` exports."""
