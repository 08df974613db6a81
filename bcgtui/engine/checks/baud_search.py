"""Finds the speed of a serial board by trying the usual ones."""

from __future__ import annotations

import time
from collections.abc import Callable

from bcgtui.engine.checks.survey import Heard
from bcgtui.engine.sources.acquisition import GRACE_S
from bcgtui_sdk.transports.serial import SerialTransport

# The commonest first. Never 1200, which starts the boot loader of many boards.
USUAL_BAUDS = (
    *(115_200, 9600, 57_600, 230_400, 460_800, 921_600, 38_400, 19_200),
    *(250_000, 500_000, 1_000_000, 2_000_000, 1_500_000, 74_880),
)
# Binary frames look like garbage until one is whole.
_TRY_S = 0.8
# Five lines must agree, and a load cell's converter gives only 10 a second.
_TEXT_S = 3.0
_PAUSE_S = 1.2


class SearchedPort(SerialTransport):
    """A port whose speed is not known yet. It stays open, since opening it again resets many boards."""


def search_baud(
    port: SearchedPort,
    start_hearing: Callable[[], Heard],
    tell: Callable[[str], None],
    is_stopped: Callable[[], bool],
) -> tuple[int | None, Heard]:
    """Give the speed that brings samples or steady text, and what came at it. The port must be open.

    If there is none, give what tells the most of the board.
    """
    tries: list[Heard] = []
    for attempt, baud in enumerate(USUAL_BAUDS * 2):
        # A second round is for a board that began to send only during the first.
        began_late = any(not each.byte_count for each in tries) and tries[-1].byte_count
        if tries and (is_stopped() or (attempt == len(USUAL_BAUDS) and not began_late)):
            break
        tell(f"Trying {baud} baud")
        if attempt and not port.set_baud(baud):
            continue
        tries.append(heard := start_hearing())
        if _is_right(port, heard, _TRY_S if attempt else GRACE_S, is_stopped):
            return baud, heard
    return None, max(tries, key=lambda each: (each.is_text, bool(each.byte_count)))


def _is_right(port: SearchedPort, heard: Heard, patience_s: float, is_stopped: Callable[[], bool]) -> bool:
    """Listen at one speed. A board that has just reset may be silent, or boot at another speed and pause."""
    started_s = last_s = now_s = time.monotonic()
    garbage_since_s = text_since_s = None
    while not is_stopped() and now_s - started_s < max(patience_s, _TEXT_S if text_since_s else 0):
        data, now_s = port.read(), time.monotonic()
        if not data:
            continue
        heard.add(data)
        if heard.row_count:
            return True
        if now_s - last_s > _PAUSE_S:
            garbage_since_s = None
        garbage_since_s = None if heard.is_text else garbage_since_s or now_s
        text_since_s, last_s = (text_since_s or now_s) if heard.is_text else None, now_s
        if garbage_since_s and now_s - garbage_since_s >= _TRY_S:
            return False
    return text_since_s is not None and last_s - text_since_s > _PAUSE_S and now_s - last_s < 2 * _PAUSE_S
