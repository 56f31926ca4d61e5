"""The version of blest, which the build and every part of the package read from here."""

__version__ = "1.2.0"
