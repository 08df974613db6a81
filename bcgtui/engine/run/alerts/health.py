"""Judges the run itself: its links, its recording, its disk and its analysis."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from bcgtui.engine.run.alerts.latch import Latch
from bcgtui_sdk.events import Alert, LinkState

LINK_LOST = "link-lost"

_CLEAR_S = 5.0
# A board may restart when its port is opened, and a Bluetooth device must first be found.
_NEVER_STARTED_S = 30.0
_LEAST_ROOM_S = 1800.0
# Other runs and programs write to the same disk.
_LEAST_FREE_BYTES = 100e6
_ROOM_TO_CLEAR = 1.5
_SLOW_DISK_S = 45.0
# After the whole process was held up, the analysis needs a moment to show that it works.
_STALL_S = 2.0


@dataclass(frozen=True, kw_only=True)
class Health:
    """What is known of a run at one moment."""

    links: Mapping[str, tuple[LinkState, str]] = field(default_factory=dict)
    """The state and the message of each live device. The first device has the empty name."""
    is_recording: bool = False
    recording_problem: str = ""
    free_bytes: float | None = None
    bytes_a_second: float = 0.0
    is_disk_slow: bool = False
    stall: str = ""
    """What is wrong with the analysis, if anything."""


class HealthJudge:
    def __init__(self) -> None:
        self._links: dict[str, Latch] = {}
        self._waited_s: dict[str, float] = {}
        self._stopped = Latch(0, 0)
        self._low = Latch(0, _CLEAR_S)
        self._slow = Latch(_SLOW_DISK_S, _CLEAR_S)
        self._stalled = Latch(_STALL_S, _CLEAR_S)

    def take(self, health: Health, time_s: float, passed_s: float) -> Iterator[Alert]:
        """Give the changes. `passed_s` is real time, since the run's own stands still with no samples."""
        for rule, latch, holds, raised, cleared in self._conditions(health, passed_s):
            if latch.step(holds, passed_s):
                yield Alert(time_s, rule, latch.is_active, raised.strip() if holds else cleared)

    def _conditions(
        self, health: Health, passed_s: float
    ) -> Iterator[tuple[str, Latch, bool | None, str, str]]:
        """Give each rule with its latch, whether it holds, and its messages for raising and clearing."""
        for device, (state, why) in health.links.items():
            waited_s = self._waited_s.get(device, 0) + passed_s if state == "waiting" else 0
            self._waited_s[device] = waited_s
            link = f"The link to {device}" if device else "The link"
            yield (
                f"{LINK_LOST}:{device}" if device else LINK_LOST,
                self._links.setdefault(device, Latch(0, _CLEAR_S)),
                (waited_s >= _NEVER_STARTED_S or None) if state == "waiting" else state == "lost",
                f"{link} {'is lost' if state == 'lost' else 'gives no samples'}. {why}",
                f"{link} works again.",
            )
        problem = health.recording_problem
        has_stopped = bool(problem) or (False if health.is_recording else None)
        yield "recording-stopped", self._stopped, has_stopped, problem, "A new recording has begun."
        ended = "" if health.is_recording else "The recording has ended."
        yield (
            "disk-low",
            self._low,
            None if problem else health.is_recording and self._is_low(health),
            f"The disk has only {(health.free_bytes or 0) / 1e6:,.0f} MB free. Make space for the recording.",
            ended or "The disk has enough space again.",
        )
        yield (
            "disk-slow",
            self._slow,
            None if problem else health.is_recording and health.is_disk_slow,
            "The disk is too slow. Samples wait in memory.",
            ended or "The disk is fast enough again.",
        )
        yield "analysis-stalled", self._stalled, bool(health.stall), health.stall, "The analysis works again."

    def _is_low(self, health: Health) -> bool | None:
        least_bytes = max(_LEAST_FREE_BYTES, _LEAST_ROOM_S * health.bytes_a_second)
        least_bytes *= _ROOM_TO_CLEAR if self._low.is_active else 1
        return None if health.free_bytes is None else health.free_bytes < least_bytes
