from devices.bluez import bluez, opened  # noqa: F401
