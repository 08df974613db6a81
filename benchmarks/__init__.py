"""Measurements of speed, memory and accuracy. `docs/internals/performance.md` says how to run them."""
