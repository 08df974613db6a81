"""Readers, the recorder and exports."""
