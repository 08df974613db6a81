"""The version of bcgtui."""

__version__ = "0.2.0"
