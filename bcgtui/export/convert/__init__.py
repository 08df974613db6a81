"""Cuts a recording, and saves it as EDF+, BDF+ or CSV."""
