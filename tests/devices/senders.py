"""The sockets of a board on loopback."""

import socket
from pathlib import Path


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def udp_sender(port, host="127.0.0.1"):
    sender = socket.socket(type=socket.SOCK_DGRAM)
    sender.bind((host, 0))
    sender.connect(("127.0.0.1", port))
    return sender


def unread_bytes(port):
    """What waits in the socket that listens on a UDP port, or None if none does. Linux only."""
    rows = (line.split() for line in Path("/proc/net/udp").read_text().splitlines())
    return next((int(row[4].split(":")[1], 16) for row in rows if row[1] == f"0100007F:{port:04X}"), None)
