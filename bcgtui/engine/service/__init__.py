"""Sockets and background runs."""
