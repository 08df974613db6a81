"""Keeps the computer from sleeping while it records."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from pathlib import Path

from bcgtui.engine.messages import Level


def keep_awake(until: threading.Event, notify: Callable[[str, Level], None]) -> None:
    """Ask the system not to sleep until the event is set. This takes a thread, as the system may be slow."""
    threading.Thread(target=_hold, args=(until, notify), name="keep awake", daemon=True).start()


def _hold(until: threading.Event, notify: Callable[[str, Level], None]) -> None:
    reason = "no desktop session was found" if sys.platform == "linux" else "the system refused"
    try:
        from wakepy import keep

        with keep.running(on_fail="pass") as mode:
            if mode.active:
                until.wait()
                return
    except Exception as error:
        reason = str(error)
    if not until.is_set():
        text = f"Cannot keep this computer awake: {reason}. Do not let it sleep while it records."
        notify(text, "warning" if _may_sleep() else "info")


def _may_sleep() -> bool:
    """A Linux machine with no desktop and no battery is a server, and hardly ever sleeps."""
    return sys.platform != "linux" or any(Path("/sys/class/power_supply").glob("BAT*"))
