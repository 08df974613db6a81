"""Turns each judged second into its events: beats, breaths, movements, and one `Vitals`."""

from __future__ import annotations

from collections.abc import Sequence

from bcgtui.analysis.breathing import Breathing
from bcgtui.analysis.detection import Findings, FoundBeat
from bcgtui.analysis.heart import Heart
from bcgtui.analysis.heart_rate import HeartRate
from bcgtui.analysis.movement import MovementLog
from bcgtui.analysis.signal_state import Condition, shared
from bcgtui_sdk import Detector
from bcgtui_sdk.events import Beat, ChannelVitals, Event, State, Vitals
from bcgtui_sdk.presence import Presence

_STARTING_S = 15  # A rate nearly always comes sooner. Who is there may take twice as long.
# With a very wrong sample rate, breathing can pass for a heart, and a heart for breathing.
_HEART_BPM, _BREATHING_BPM = (28, 220), (3, 45)


class VitalsReporter:
    def __init__(self, names: Sequence[str], gated: bool) -> None:
        self._names = names
        self._gated = gated
        self._heart = Heart()
        self._rate = HeartRate(self._heart, gated)
        self._breathing = Breathing()
        self._movements = MovementLog()
        self._usable_s = 0
        self._had_rate = False
        self._believable = True

    def unusable(self, time_s: int, condition: Condition, presence: Presence) -> list[Event]:
        """The second that ends at `time_s` could not be analysed."""
        state = condition.fault or "no-signal"
        events = self._movements.add(time_s - 1, state == "movement")
        self._breathing.interrupt(time_s)
        self._rate.interrupt()
        blanks = (None,) * len(self._names)
        channels = self._channels(condition, blanks, [reason or "moving" for reason in condition.reasons])
        in_bed = presence.in_bed if state == "movement" else None
        return [*events, Vitals(time_s, state, channels=channels, in_bed=in_bed)]

    def usable(
        self,
        time_s: int,
        condition: Condition,
        presence: Presence,
        found: Findings,
        detector: Detector,
        pace: float,
    ) -> list[Event]:
        """The second that ends at `time_s` went through the detector."""
        events = self._movements.add(time_s - 1, False)
        if found.restarted:
            self._heart.restart()
            self._usable_s, self._had_rate = 0, False
        self._usable_s += 1
        self._believable = presence.verdict != "nobody" or not self._gated
        beats = self._beats(found.beats)
        rate_bpm, source = self._rate.at(time_s, presence, detector)
        rate_bpm = _corrected(rate_bpm, pace, _HEART_BPM)
        source = source if rate_bpm else None
        breaths = self._breathing.follow(time_s, presence.breath)
        reasons = [own or other for own, other in zip(condition.reasons, found.reasons, strict=True)]
        vitals = Vitals(
            time_s,
            self._state(presence, rate_bpm),
            rate_bpm,
            _corrected(self._breathing.rate_bpm(time_s), pace, _BREATHING_BPM) if presence.in_bed else None,
            channels=self._channels(condition, presence.quality, reasons),
            in_bed=presence.in_bed,
            heart_rate_from=source,
        )
        return [*events, *beats, *breaths, vitals]

    def finish(self, beats: Sequence[FoundBeat]) -> list[Event]:
        return [*self._beats(beats), *self._movements.finish()]

    def _beats(self, beats: Sequence[FoundBeat]) -> list[Beat]:
        return [beat for found in beats if (beat := self._heart.add(found, self._believable))]

    def _state(self, presence: Presence, rate_bpm: float | None) -> State:
        if rate_bpm is not None:
            self._had_rate = True
            return "ok"
        if presence.verdict == "nobody":
            return "empty"
        starting_s = _STARTING_S * (2 if presence.verdict == "unsure" else 1)
        return "starting" if self._usable_s < starting_s and not self._had_rate else "noisy"

    def _channels(
        self, condition: Condition, quality: Sequence[float | None], reasons: Sequence[str]
    ) -> tuple[ChannelVitals, ...]:
        return tuple(
            ChannelVitals(
                name,
                kurtosis,
                None if value is None or kurtosis is None else shared(round(value, 2)),
                not why,
                why,
            )
            for name, kurtosis, value, why in zip(
                self._names, condition.kurtosis, quality, reasons, strict=True
            )
        )


def _corrected(rate_bpm: float | None, pace: float, possible_bpm: tuple[int, int]) -> float | None:
    if rate_bpm is None or pace == 1:
        return rate_bpm
    return round(rate_bpm * pace, 2) if possible_bpm[0] <= rate_bpm * pace <= possible_bpm[1] else None
