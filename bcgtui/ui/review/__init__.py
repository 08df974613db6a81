"""Draw the screen of `bcgtui review`."""
