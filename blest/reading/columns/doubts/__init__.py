"""Warnings and hints about columns whose first rows suggest another role. They change no value."""
