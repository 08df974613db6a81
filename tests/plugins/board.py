"""The tutorial's two boards on a loopback port, written from its text and with nothing of the SDK."""

import contextlib
import itertools
import socket
import struct
import threading
import time


def value(number):
    return number * 7 % 1000


def line(number):
    return b"%d\r\n" % value(number)


def packet(number):
    body = bytes([number % 256]) + struct.pack(">i", -value(number))[1:] + struct.pack(">h", value(number))
    check = 0
    for byte in body:
        check ^= byte
    return b"\xa5\x5a" + body + bytes([check])


@contextlib.contextmanager
def serving(sample, rate_hz, command=b""):
    """Yields the port. The board starts anew, after the command, for each program that opens it."""
    server, over = socket.create_server(("127.0.0.1", 0)), threading.Event()
    server.settimeout(0.05)

    def serve():
        while not over.is_set():
            with contextlib.suppress(OSError), server.accept()[0] as client:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if command and client.recv(len(command)) != command:
                    continue
                start_s = time.monotonic()
                for first in itertools.count(0, 5):
                    time.sleep(max(0, start_s + (first + 5) / rate_hz - time.monotonic()))
                    client.sendall(b"".join(map(sample, range(first, first + 5))))

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"
    finally:
        over.set()
        thread.join(5)
        server.close()
