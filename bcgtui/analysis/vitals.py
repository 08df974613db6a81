"""Turns each judged second into its events: beats, movements, and one `Vitals`."""

from __future__ import annotations

from collections.abc import Sequence

from bcgtui.analysis.detection import Findings, FoundBeat
from bcgtui.analysis.heart import Heart
from bcgtui.analysis.signal_state import Condition
from bcgtui_sdk import Detector
from bcgtui_sdk.events import ChannelVitals, Event, Movement, State, Vitals
from bcgtui_sdk.presence import Presence

_STARTING_S = 15


class VitalsReporter:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._heart = Heart()
        self._moving_since_s: int | None = None
        self._usable_s = 0
        self._had_rate = False
        self._believable = True

    def unusable(self, time_s: int, state: State, condition: Condition) -> list[Event]:
        """The second that ends at `time_s` could not be analysed."""
        events = self._follow_movement(time_s - 1, state == "movement")
        blanks = (None,) * len(self._names)
        reasons = [
            reason or ("moving" if state == "movement" else "too slow") for reason in condition.reasons
        ]
        return [*events, Vitals(time_s, state, channels=self._channels(condition, blanks, reasons))]

    def usable(
        self, time_s: int, condition: Condition, presence: Presence, found: Findings, detector: Detector
    ) -> list[Event]:
        """The second that ends at `time_s` went through the detector."""
        events = self._follow_movement(time_s - 1, False)
        if found.restarted:
            self._heart.restart()
            self._usable_s, self._had_rate = 0, False
        self._usable_s += 1
        self._believable = presence.verdict != "nobody"
        events += self._beats(found.beats)
        rate_bpm = None
        if presence.verdict == "heart":
            rate_bpm = self._heart.rate_bpm(time_s, detector.latency_s, detector.rate_intervals)
        reasons = [own or other for own, other in zip(condition.reasons, found.reasons, strict=True)]
        channels = self._channels(condition, presence.quality, reasons)
        return [*events, Vitals(time_s, self._state(presence, rate_bpm), rate_bpm, channels=channels)]

    def finish(self, time_s: int, beats: Sequence[FoundBeat]) -> list[Event]:
        return [*self._beats(beats), *self._follow_movement(time_s, False)]

    def _beats(self, beats: Sequence[FoundBeat]) -> list[Event]:
        return [beat for found in beats if (beat := self._heart.add(found, self._believable))]

    def _state(self, presence: Presence, rate_bpm: float | None) -> State:
        if rate_bpm is not None:
            self._had_rate = True
            return "ok"
        if presence.verdict == "nobody":
            return "empty"
        return "starting" if self._usable_s < _STARTING_S and not self._had_rate else "noisy"

    def _follow_movement(self, time_s: int, moving: bool) -> list[Event]:
        since_s = self._moving_since_s
        if moving:
            self._moving_since_s = time_s if since_s is None else since_s
            return []
        self._moving_since_s = None
        return [] if since_s is None else [Movement(float(since_s), float(time_s - since_s))]

    def _channels(
        self, condition: Condition, quality: Sequence[float | None], reasons: Sequence[str]
    ) -> tuple[ChannelVitals, ...]:
        return tuple(
            ChannelVitals(
                name, kurtosis, None if value is None or kurtosis is None else round(value, 2), not why, why
            )
            for name, kurtosis, value, why in zip(
                self._names, condition.kurtosis, quality, reasons, strict=True
            )
        )
