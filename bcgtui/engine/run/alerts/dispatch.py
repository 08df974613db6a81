"""Keeps a run's active alerts, and tells everybody of each change."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import LONGEST_MARKER, alert_text
from bcgtui.engine.run.alerts.command import AlertCommand, check_command
from bcgtui.engine.run.alerts.health import Health, HealthJudge
from bcgtui.engine.run.alerts.rules import parse_rules
from bcgtui.engine.run.alerts.signal import SignalJudge
from bcgtui.registry import registry
from bcgtui_sdk import Marker
from bcgtui_sdk.events import Alert, Event, Start

_LONGEST_MESSAGE = 500
# A longer step means that the whole process was held up. That time shows nothing.
_LONGEST_STEP_S = 1.0


class Alerts:
    """The analysis gives it events, and the run's thread gives it the run's health. Neither waits.

    Making it checks the rules and the command. `send` must go past the queue of the analysis.
    """

    def __init__(
        self, spec: RunSpec, name: str, send: Callable[[Alert], None], warn: Callable[[str], None]
    ) -> None:
        self._rules = parse_rules(spec.alerts, registry().measures)
        words = check_command(spec.on_alert)
        self._command = AlertCommand(words, name, warn) if words else None
        self._send = send
        self._signal, self._health = SignalJudge(self._rules), HealthJudge()
        self._judged_at_s: float | None = None
        self._lock = threading.Lock()
        self._active: dict[str, Alert] = {}
        self._of_signal: set[str] = set()
        self._acknowledged: set[str] = set()
        self._markers: list[Marker] = []

    def status(self) -> dict[str, Any]:
        """Give the fields of `Status` that it knows."""
        with self._lock:
            seen = tuple(rule for rule in self._active if rule in self._acknowledged)
            return {"alerts": tuple(self._active.values()), "acknowledged": seen}

    def judge_events(self, events: Sequence[Event]) -> None:
        if events and isinstance(events[0], Start):
            self._begin()
        alerts = list(self._signal.take(events))
        self._of_signal.update(each.rule for each in alerts)
        self._tell(alerts)

    def judge_health(self, health: Health, time_s: float) -> None:
        before_s, self._judged_at_s = self._judged_at_s, time.monotonic()
        passed_s = 0.0 if before_s is None else min(self._judged_at_s - before_s, _LONGEST_STEP_S)
        self._tell(self._health.take(health, round(time_s, 4), passed_s))

    def tell_of_failure(self, text: str, time_s: float) -> None:
        self._tell([Alert(round(time_s, 4), "run-failed", True, f"The run ended with an error. {text}")])

    def acknowledge(self, rule: str) -> list[str]:
        """Acknowledge one active alert, or with no rule all. Give the rules that were not so before."""
        with self._lock:
            new = [each for each in self._active if rule in ("", each) and each not in self._acknowledged]
            self._acknowledged.update(new)
            return new

    def take_markers(self) -> list[Marker]:
        """Give the changes since the last call, for the recording."""
        with self._lock:
            markers, self._markers = self._markers, []
            return markers

    def close(self) -> None:
        if self._command:
            self._command.close()

    def _begin(self) -> None:
        """Start a pass. Screens and outputs know nothing from before its `Start`."""
        with self._lock:
            self._signal = SignalJudge(self._rules)
            self._active = {rule: each for rule, each in self._active.items() if rule not in self._of_signal}
            for alert in self._active.values():
                self._send(alert)

    def _tell(self, alerts: Iterable[Alert]) -> None:
        for whole in alerts:
            alert = replace(whole, message=whole.message[:_LONGEST_MESSAGE])
            # Under one lock, so that all get the changes in the same order.
            with self._lock:
                self._acknowledged.discard(alert.rule)
                if alert.active:
                    self._active[alert.rule] = alert
                else:
                    self._active.pop(alert.rule, None)
                self._markers.append(Marker(alert.time_s, alert_text(alert)[: 2 * LONGEST_MARKER]))
                self._send(alert)
                if self._command:
                    self._command.offer(alert)
