"""Finds breaths. `docs/vitals.md` has the method."""
