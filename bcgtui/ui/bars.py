"""Draw the single lines around the views: the title, the views' names, the alerts and the status."""

from __future__ import annotations

from pathlib import PurePath

from textual.strip import Strip

from bcgtui.engine.messages import alert_text
from bcgtui.text import clock
from bcgtui.ui.colours import ALARM, BADGE, BOLD, FAINT, GREEN, OF_LEVEL, PLAIN, RED, WARNING
from bcgtui.ui.lines import Part, first_that_fits, joined, line, spread
from bcgtui.ui.views import available
from bcgtui.ui.widget import Bar

_MOST_ALERT_ROWS = 3


class TitleBar(Bar):
    """Name the source and the detector, and show the recording, the time of day and the elapsed time."""

    def draw(self, width: int, height: int) -> list[Strip]:
        status, channels = self.model.status, self.model.channels
        rates = "/".join(sorted({f"{each.channel.rate_hz:.5g}" for each in channels}))
        details = [f"{len(channels)} ch", f"{rates} Hz"] if channels else []
        names = [
            line(("bcgtui", GREEN + BOLD), "  ", " · ".join(filter(None, parts)))
            for parts in ([status.source, *details, status.detector], [status.source, status.detector])
        ]
        right = first_that_fits(width - names[-1].cell_length, *map(self._right_end, (2, 1, 0)))
        room = width - right.cell_length
        return [spread(first_that_fits(room, *names, names[-1].crop(len("bcgtui  "))), right, width)]

    def _right_end(self, detail: int) -> Strip:
        status, start, moment = self.model.status, self.model.start, self.model.time_of_day
        parts: list[Part] = [" ", (" SIMULATED ", BADGE)] if status.simulated else []
        if status.recording_problem:
            parts += [" ", (" NOT RECORDING ", ALARM)]
        elif status.recording:
            parts += [(f" ● REC {PurePath(status.recording).name if detail > 1 else ''}".rstrip(), RED)]
        if moment:
            word = "recorded at" if self.model.is_file else "time"
            parts += [(f"  {word} " if detail else " ", FAINT), (f"{moment:%H:%M}", BOLD)]
        length = f" / {clock(start.duration_s)}" if start and start.duration_s else ""
        return line(*parts, ("  elapsed " if detail else " +", FAINT), (clock(status.time_s) + length, BOLD))


class ViewBar(Bar):
    """List the views, and mark the one that is shown."""

    DEFAULT_CSS = "ViewBar { padding-left: 0; }"

    def draw(self, width: int, height: int) -> list[Strip]:
        view, names = self.settings.view, list(enumerate(available(self.model), 1))
        zoom = f" {self.settings.window_s} s" if view in ("filtered", "raw", "detector") else ""
        right = line((" FROZEN " if self.settings.is_frozen else "", ALARM), (zoom, FAINT))

        choices = [
            line(*((shown.format(*at), BADGE) if view in at else (other.format(*at), FAINT) for at in names))
            for shown, other in ((" {0} {1} ", " {0} {1} "), (" {1} ", " {1} "), (" {0} {1} ", " {0} "))
        ]
        return [spread(first_that_fits(width - max(5, right.cell_length), *choices), right, width)]


class AlertBar(Bar):
    """List the active alerts, with the newest one that is not acknowledged first. With none, it is hidden."""

    DEFAULT_CSS = "AlertBar { display: none; }"

    def redraw(self) -> None:
        rows = min(len(self.model.status.alerts), _MOST_ALERT_ROWS if self.app.size.height >= 24 else 1)
        if rows != (self.size.height if self.display else 0):
            self.display, self.styles.height = bool(rows), max(1, rows)
        super().redraw()

    def draw(self, width: int, height: int) -> list[Strip]:
        new = self.model.new_alerts
        alerts = sorted(self.model.status.alerts, key=lambda each: each in new)[::-1]
        lines = []
        for row, alert in enumerate(alerts[:height], 1):
            badge = (" ALERT ", ALARM) if alert in new else (" seen  ", WARNING + BADGE)
            text = f" {clock(alert.time_s)} {alert.message}", RED if alert in new else WARNING
            more = f" +{len(alerts) - height} more" if row == height < len(alerts) else ""
            lines.append(spread(line(badge, text), line((more, BOLD)), width))
        return lines


class StatusBar(Bar):
    """Show the link, the lost samples and the newest entry of the log, or else what is wrong."""

    def draw(self, width: int, height: int) -> list[Strip]:
        model, status = self.model, self.model.status
        if model.is_silent:
            return [line((" The run does not answer. ", ALARM))]
        if status.link == "lost":
            text = f" at {clock(model.lost_at_s)}. Retrying. {status.lost_samples:,} lost."
            return [line((" LINK LOST ", ALARM), (text, WARNING))]
        if status.recording_problem:
            return [line((status.recording_problem, RED))]
        return [joined(self._facts(width))]

    def _facts(self, width: int) -> list[Part]:
        status = self.model.status
        facts: list[Part] = []
        if self.model.is_file:
            pace = f"playing at {status.speed:g}x" if status.speed else "playing at full speed"
            facts += [
                ("end of the file" if status.link == "ended" else "paused" if status.paused else pace, BOLD)
            ]
        else:
            facts += [(f"link {status.link}", GREEN if status.link == "ok" else WARNING)]
            for device, state in status.other_links.items():
                facts += [(f"{device} {state}", GREEN if state == "ok" else WARNING)]
            if status.speed != 1:
                facts += [(f"{status.speed:g}x real time" if status.speed else "full speed", BOLD)]
        if (rate_hz := status.measured_rate_hz) and status.rate_error:
            form = "{:.1f} Hz measured, {:.4g} declared" if width >= 76 else "{:.1f} Hz, not {:.4g}"
            facts += [form.format(rate_hz, rate_hz / (1 + status.rate_error)) + ": rates corrected"]
        elif rate_hz:
            facts += [f"{rate_hz:.1f} Hz measured"]
        facts += [(f"{status.lost_samples:,} lost", WARNING if status.lost_samples else PLAIN)]
        if status.corrupt_frames:
            facts += [(f"{status.corrupt_frames:,} corrupt", WARNING)]
        # What stands on the screen already is no news.
        shown = {"link ok", *map(alert_text, status.alerts)}
        if news := next((each for each in reversed(self.model.log) if each.text not in shown), None):
            facts += [(f"{clock(news.time_s)} {news.text}", OF_LEVEL[news.level])]
        return facts
