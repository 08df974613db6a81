"""Opening, reading and reopening sensors and files, and their clocks."""
