"""Turns each judged second into its events: beats, breaths, movements, and one `Vitals`."""

from __future__ import annotations

from collections.abc import Sequence

from bcgtui.analysis.breathing import Breathing
from bcgtui.analysis.detection import Findings, FoundBeat
from bcgtui.analysis.heart import RATE_WINDOW_S, Heart
from bcgtui.analysis.movement import MovementLog
from bcgtui.analysis.signal_state import Condition
from bcgtui.analysis.variability import Figures, Variability
from bcgtui_sdk import Detector
from bcgtui_sdk.events import Beat, ChannelVitals, Event, State, Vitals
from bcgtui_sdk.presence import Presence

_STARTING_S = 15
_MOST_DISAGREEMENT = 0.1


class VitalsReporter:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._heart = Heart()
        self._breathing = Breathing()
        self._variability = Variability()
        self._movements = MovementLog()
        self._usable_s = 0
        self._had_rate = False
        self._believable = True

    def unusable(self, time_s: int, state: State, condition: Condition) -> list[Event]:
        """The second that ends at `time_s` could not be analysed."""
        events = self._movements.add(time_s - 1, state == "movement")
        blanks = (None,) * len(self._names)
        reasons = [
            reason or ("moving" if state == "movement" else "too slow") for reason in condition.reasons
        ]
        return [*events, Vitals(time_s, state, channels=self._channels(condition, blanks, reasons))]

    def usable(
        self, time_s: int, condition: Condition, presence: Presence, found: Findings, detector: Detector
    ) -> list[Event]:
        """The second that ends at `time_s` went through the detector."""
        events = self._movements.add(time_s - 1, False)
        if found.restarted:
            self._heart.restart()
            self._breathing.restart()
            self._usable_s, self._had_rate = 0, False
        self._usable_s += 1
        self._believable = presence.verdict != "nobody"
        beats = self._beats(found.beats)
        rate_bpm = self._rate_bpm(time_s, presence, detector)
        for beat in beats:
            self._variability.add(beat, believed=rate_bpm is not None)
        figures = Figures() if rate_bpm is None else self._variability.figures(time_s)
        breaths = self._breathing.follow(time_s, presence.breath)
        reasons = [own or other for own, other in zip(condition.reasons, found.reasons, strict=True)]
        vitals = Vitals(
            time_s,
            self._state(presence, rate_bpm),
            rate_bpm,
            self._breathing.rate_bpm(time_s),
            figures.rmssd_ms,
            figures.sdnn_ms,
            figures.pnn50_percent,
            self._channels(condition, presence.quality, reasons),
        )
        return [*events, *beats, *breaths, vitals]

    def finish(self, beats: Sequence[FoundBeat]) -> list[Event]:
        return [*self._beats(beats), *self._movements.finish()]

    def _beats(self, beats: Sequence[FoundBeat]) -> list[Beat]:
        return [beat for found in beats if (beat := self._heart.add(found, self._believable))]

    def _rate_bpm(self, time_s: int, presence: Presence, detector: Detector) -> float | None:
        if presence.verdict != "heart":
            return None
        rate_bpm = self._heart.rate_bpm(time_s, detector.latency_s, detector.rate_intervals)
        if rate_bpm is None or presence.track is None:
            return rate_bpm
        # A method that halves or doubles the rate is steady while it does so. Only the signal can tell.
        end_s = min(self._heart.latest_s - time_s + 0.25, -0.5)
        evident_bpm = presence.track.rate_bpm(end_s - RATE_WINDOW_S, end_s)
        return None if evident_bpm and abs(rate_bpm / evident_bpm - 1) > _MOST_DISAGREEMENT else rate_bpm

    def _state(self, presence: Presence, rate_bpm: float | None) -> State:
        if rate_bpm is not None:
            self._had_rate = True
            return "ok"
        if presence.verdict == "nobody":
            return "empty"
        return "starting" if self._usable_s < _STARTING_S and not self._had_rate else "noisy"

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
