"""The version of bcgtui."""

__version__ = "0.1.0"
