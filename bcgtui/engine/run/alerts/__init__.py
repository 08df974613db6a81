"""Alerts for a research recording. `rules`, `latch`, `signal` and `health` have no clock or I/O."""
