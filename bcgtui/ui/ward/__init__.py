"""The ward: all beds on one screen."""
