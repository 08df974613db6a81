"""Show the log of events."""

from __future__ import annotations

import textwrap
from itertools import islice

from textual.strip import Strip

from bcgtui.text import clock, printable
from bcgtui.ui.colours import FAINT, OF_LEVEL
from bcgtui.ui.lines import line, message
from bcgtui.ui.widget import LineWidget


class EventLog(LineWidget):
    """List the entries with their elapsed times, the newest first."""

    def draw(self, width: int, height: int) -> list[Strip]:
        log, first, lines = self.model.log, self.settings.first_row, []
        for notice in islice(reversed(log), first, first + height + 1):
            for at, text in enumerate(textwrap.wrap(printable(notice.text), max(10, width - 11))):
                time = "" if at else clock(notice.time_s)
                lines.append(line((f" {time:8} ", FAINT), (text, OF_LEVEL[notice.level])))
        if self.settings.view == "log" and (first or len(lines) > height):
            lines[height - 1 :] = [line((f" From {first + 1} of {len(log)}. Up and down scroll.", FAINT))]
        return lines or message("Nothing has happened yet.", width, height)
