"""Turns columns of numbers, from any format, into channels with a rate and gaps."""
