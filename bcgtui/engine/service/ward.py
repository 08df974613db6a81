"""Keep what a ward knows of each bed, and judge what of it still holds."""

from __future__ import annotations

import bisect
import re
import threading
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime
from statistics import fmean
from typing import Literal, Self, TypeAlias

from bcgtui.engine.messages import Status
from bcgtui.quantities import BREATHING, HEART, value_of
from bcgtui_sdk.events import Alert, Vitals

RATES = (HEART, BREATHING)
TREND_STEP_S = 5
TREND_STEPS = 120
STALE_S = 3.0
"""Older vitals are not shown."""

Phase: TypeAlias = Literal["waiting", "live", "no-answer", "failed", "ended"]
Trend: TypeAlias = tuple[float | None, ...]


class Bed:
    """Collect what one run says, in constant memory. A run that takes its name takes its place."""

    def __init__(self, name: str, patience_s: float) -> None:
        self.name = name
        self.host = ""
        """Set only where it tells two runs of one name apart."""
        self._patience_s = patience_s
        self.reset()

    def reset(self) -> None:
        """Forget the last run."""
        self.status = Status()
        self.answer_by_s = time.monotonic() + self._patience_s
        self.has_ended = False
        self.failure = ""
        self.trends: tuple[Trend, ...] = ((),) * len(RATES)
        """For each rate: its mean in each step of the last minutes."""
        self._heard_at: datetime | None = None
        self._vitals: Vitals | None = None
        self._stale_at_s = 0.0
        self._step: list[Vitals] = []
        self._seen: set[Alert] = set()

    def hear(self) -> None:
        """Note that the run is alive."""
        self.answer_by_s, self._heard_at = time.monotonic() + self._patience_s, datetime.now()

    def doubt(self, wait_s: float) -> None:
        """Drop the vitals, and wait only this long for the run's next word."""
        self.show(None)
        self.answer_by_s = min(self.answer_by_s, time.monotonic() + wait_s)

    def show(self, vitals: Vitals | None) -> None:
        """Take these as the present vitals."""
        self._vitals, self._stale_at_s = vitals, time.monotonic() + STALE_S

    def add_to_trends(self, vitals: Vitals) -> None:
        if self._step and (steps := vitals.time_s // TREND_STEP_S - self._step[0].time_s // TREND_STEP_S) > 0:
            hole = (None,) * min(steps - 1, TREND_STEPS)
            self.trends = tuple(
                (*trend, _mean(self._step, rate.key), *hole)[-TREND_STEPS:]
                for rate, trend in zip(RATES, self.trends, strict=True)
            )
            self._step = []
        self._step = [*self._step, vitals][-TREND_STEP_S:]

    def clear_trends(self) -> None:
        self.trends, self._step = ((),) * len(RATES), []

    def mark_seen(self, alerts: tuple[Alert, ...]) -> None:
        self._seen.update(alerts)

    @property
    def phase(self) -> Phase:
        if self.failure or self.has_ended:
            return "failed" if self.failure else "ended"
        if time.monotonic() >= self.answer_by_s:
            return "no-answer"
        return "live" if self._heard_at else "waiting"

    def look(self) -> BedView:
        """Return what may be shown now."""
        phase, at = self.phase, f"{self._heard_at:%H:%M:%S}" if self._heard_at else ""
        status, alerts = self.status, self.status.alerts if phase == "live" else ()
        if phase == "no-answer":
            alerts = (Alert(0, phase, True, f"No answer since {at}" if at else "No answer"),)
        elif phase == "failed":
            alerts = (Alert(0, "run-failed", True, self.failure),)
        # An alert that outlasts a silence was seen already.
        self._seen &= {*alerts, *status.alerts}
        new = tuple(
            each for each in alerts if each not in self._seen and each.rule not in status.acknowledged
        )
        label = f"{self.name}@{self.host}" if self.host else self.name
        if phase != "live":
            about = Status(source=status.source, simulated=status.simulated)
            return BedView(self, label, phase, about, alerts, new, ended_at=at * (phase == "ended"))
        is_fresh = time.monotonic() < self._stale_at_s and status.link != "lost"
        return BedView(
            self, label, phase, status, alerts, new, self._vitals if is_fresh else None, self.trends
        )


def _mean(step: list[Vitals], key: str) -> float | None:
    known = [value for each in step if (value := value_of(each, key)) is not None]
    return fmean(known) if known else None


@dataclass(frozen=True)
class BedView:
    """One bed at one moment. It holds nothing that is out of date."""

    bed: Bed
    label: str
    phase: Phase
    status: Status
    alerts: tuple[Alert, ...]
    """The run's active ones, or the ward's own for a run that failed or does not answer."""
    new_alerts: tuple[Alert, ...]
    """Those that nobody has acknowledged."""
    vitals: Vitals | None = None
    trends: tuple[Trend, ...] = ((),) * len(RATES)
    ended_at: str = ""

    @property
    def lost_links(self) -> list[str]:
        """List the devices whose link is lost. The first device has an empty name."""
        links = {**self.status.other_links, "": self.status.link}
        return [device for device, state in links.items() if state == "lost"]

    @property
    def needs_attention(self) -> bool:
        return bool(self.alerts or self.lost_links or self.status.recording_problem)

    @property
    def state(self) -> str:
        if self.phase != "live":
            return {"no-answer": "NO ANSWER", "failed": "FAILED"}.get(self.phase, self.phase)
        if self.vitals is None:
            return "starting" if self.status.link == "waiting" else "no-signal"
        is_settling = self.vitals.state == "starting" and self.status.was_interrupted
        return "settling" if is_settling else self.vitals.state

    @property
    def place(self) -> str:
        return {True: "in", False: "OUT", None: "-"}[self.vitals.in_bed if self.vitals else None]

    @property
    def link(self) -> str:
        return "-" if self.phase != "live" else "LOST" if self.lost_links else self.status.link

    @property
    def recording(self) -> str:
        return "FAILED" if self.status.recording_problem else "REC" if self.status.recording else "-"


class Ward(ABC):
    """Follow many runs on a thread of its own. A screen only looks, so it cannot fall behind."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.problem = ""
        """Why beds may be missing or silent."""
        self.beds: list[Bed] = []
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="ward", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(0.5)

    def look(self) -> list[BedView]:
        """Return all beds, by name. `bed2` comes before `bed10`."""
        with self._lock:
            return [bed.look() for bed in self.beds]

    def acknowledge(self, view: BedView) -> None:
        """Acknowledge the alerts that this view has shown, and no later one."""
        with self._lock:
            view.bed.mark_seen(view.new_alerts)

    def remove(self, bed: Bed) -> bool:
        """Take a bed off the list, if its run is gone."""
        with self._lock:
            if is_gone := bed in self.beds and self._is_gone(bed):
                self._drop(bed)
            return is_gone

    def _add(self, bed: Bed) -> Bed:
        bisect.insort(self.beds, bed, key=_natural_order)
        return bed

    def _drop(self, bed: Bed) -> None:
        self.beds.remove(bed)

    def _is_gone(self, bed: Bed) -> bool:
        return bed.phase not in ("waiting", "live")

    def _follow(self) -> None:
        while not self._closing.is_set():
            try:
                self._step()
            except Exception as error:  # a ward that has stopped following must not look like a quiet one
                self.problem = str(error) or type(error).__name__
                self._closing.wait(1)
        self._close()

    @abstractmethod
    def _step(self) -> None:
        """Take in what is new, and wait a moment."""

    @abstractmethod
    def _close(self) -> None: ...


def _natural_order(bed: Bed) -> str:
    return re.sub("[0-9]+", lambda number: number[0].zfill(12), bed.name.casefold())
