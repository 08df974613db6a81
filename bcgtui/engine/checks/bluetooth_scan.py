"""Tries Bluetooth in a process of its own, because macOS aborts one that scans without permission."""

from __future__ import annotations

import asyncio
import subprocess
import sys

_SCAN_WAIT_S = 3.0
# For a system call that never returns. A slow machine needs some seconds just to start Python.
_PROCESS_WAIT_S = 30.0
_NO_ANSWER = "It does not answer"


def why_bluetooth_fails() -> str | None:
    """Start a scan, and return the reason if that fails."""
    # -P: a folder called bcgtui or bleak in the user's directory must not be imported.
    command = [sys.executable, "-P", "-X", "utf8", "-m", __name__]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PROCESS_WAIT_S)
    except subprocess.TimeoutExpired:
        return _NO_ANSWER
    if done.returncode:
        return f"The scan crashed (exit code {done.returncode})"
    return done.stdout.decode(errors="replace").strip() or None


async def _scan() -> None:
    from bleak import BleakScanner

    async with BleakScanner():
        pass


def _main() -> None:
    try:
        asyncio.run(asyncio.wait_for(_scan(), _SCAN_WAIT_S))
    except (FileNotFoundError, ConnectionError) as error:
        print("There is no system D-Bus" if sys.platform == "linux" else error)
    except Exception as error:  # each system fails in its own way
        print(next((each for each in error.args if isinstance(each, str) and each), _NO_ANSWER))


if __name__ == "__main__":
    _main()
