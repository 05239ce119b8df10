"""The version of coindrv."""

__version__ = "0.1.0"
