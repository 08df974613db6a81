"""The screen. It only draws events and sends commands."""
