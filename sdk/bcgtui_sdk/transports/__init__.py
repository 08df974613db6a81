"""Ways to reach a device. Each module imports its driver library only when a device is opened."""
