"""Hands a run's events to any number of readers, and never waits for one."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterable

from bcgtui.engine.messages import Line, ReferenceMarks, StageTrace, Status, Trace, Trend
from bcgtui.engine.run.history import History
from bcgtui_sdk.events import Event, Summary

_SCREEN_QUEUE = 2000
# Several hours of a live run. Only then does a stalled reader miss events; it never costs a sample.
_LOG_QUEUE = 50_000
_TREND_EVERY_S = 3


class Subscription:
    """One reader's bounded queue."""

    def __init__(self, is_screen: bool) -> None:
        self.is_screen = is_screen
        self.queue: deque[Event] = deque()
        self.skipped = 0
        self.is_behind = is_screen


class Hub:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._history = History()
        self._subscriptions: list[Subscription] = []
        self._trend_at_s = 0
        self._closed = False

    @property
    def status(self) -> Status:
        return self._history.status

    @property
    def is_watched(self) -> bool:
        return any(each.is_screen for each in self._subscriptions)

    @property
    def log_backlog(self) -> int:
        return max((len(each.queue) for each in self._subscriptions if not each.is_screen), default=0)

    def subscribe(self, is_screen: bool) -> Subscription:
        """A screen starts with a snapshot, and gets another if it falls behind. A log gets events once."""
        subscription = Subscription(is_screen)
        with self._changed:
            subscription.queue += [] if is_screen else self._history.bounds()
            self._subscriptions = [*self._subscriptions, subscription]
        return subscription

    def unsubscribe(self, subscription: Subscription) -> None:
        with self._changed:
            self._subscriptions = [each for each in self._subscriptions if each is not subscription]
            self._changed.notify_all()

    def publish(self, events: Iterable[Event]) -> None:
        with self._changed:
            for event in events:
                self._history.add(event)
                self._offer(event)
                # Not by the time of the status. The reading can be far ahead of the analysis.
                if (
                    isinstance(event, Status)
                    and abs(self._history.bins.time_s - self._trend_at_s) >= _TREND_EVERY_S
                    and self.is_watched
                ):
                    self._trend_at_s = self._history.bins.time_s
                    self._offer(self._history.bins.trend())
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def take(self, subscription: Subscription, wait_s: float | None) -> list[Event] | None:
        """What is new for a reader, or None once there will be no more."""

        def is_over() -> bool:
            return self._closed or subscription not in self._subscriptions

        with self._changed:
            self._changed.wait_for(lambda: subscription.queue or subscription.is_behind or is_over(), wait_s)
            events = self._history.snapshot() if subscription.is_behind else list(subscription.queue)
            subscription.queue.clear()
            subscription.is_behind = False
            return None if not events and is_over() else events

    def _offer(self, event: Event) -> None:
        for each in self._subscriptions:
            if each.is_screen:
                each.is_behind |= len(each.queue) >= _SCREEN_QUEUE
                if not each.is_behind:
                    each.queue.append(event)
            elif not isinstance(event, Trace | Line | ReferenceMarks | StageTrace | Trend | Status):
                if len(each.queue) < _LOG_QUEUE or isinstance(event, Summary):
                    each.queue.append(event)
                else:
                    each.skipped += 1
