"""The field check of a sensor, and the check of this computer."""
