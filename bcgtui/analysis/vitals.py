"""Turns each judged second into its events: beats, breaths, movements, and one `Vitals`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean

from bcgtui.analysis.breathing import Breathing
from bcgtui.analysis.detection import Findings, FoundBeat
from bcgtui.analysis.heart import RATE_WINDOW_S, Heart
from bcgtui.analysis.movement import MovementLog
from bcgtui.analysis.signal_state import Condition
from bcgtui.analysis.variability import Figures, Variability
from bcgtui_sdk import Detector
from bcgtui_sdk.events import Beat, ChannelVitals, Event, RateSource, State, Vitals
from bcgtui_sdk.presence import Presence

_SPECTRA = 5  # Together these cover about the same seconds as the beats of a rate.
_STARTING_S = 15
# How far a rate may lie from that of the tracker's whole train: a detector's, and one from the same tracker.
# The second differs only where beats were left out while the rate changed.
_MOST_DISAGREEMENT, _CLOSE = 0.1, 0.04
_USUAL_END_S = -2.0  # The 10 s of a rate usually end no earlier than this.


class VitalsReporter:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._heart = Heart()
        self._breathing = Breathing()
        self._variability = Variability()
        self._movements = MovementLog()
        self._usable_s, self._wary_until_s = 0, 0.0
        self._spectra_bpm: list[float] = []
        self._had_rate = False
        self._believable = True

    def unusable(self, time_s: int, condition: Condition, presence: Presence) -> list[Event]:
        """The second that ends at `time_s` could not be analysed."""
        state = condition.fault or "no-signal"
        events = self._movements.add(time_s - 1, state == "movement")
        self._breathing.interrupt(time_s)
        self._spectra_bpm = []
        blanks = (None,) * len(self._names)
        channels = self._channels(condition, blanks, [reason or "moving" for reason in condition.reasons])
        in_bed = presence.in_bed if state == "movement" else None
        return [*events, Vitals(time_s, state, channels=channels, in_bed=in_bed)]

    def usable(
        self, time_s: int, condition: Condition, presence: Presence, found: Findings, detector: Detector
    ) -> list[Event]:
        """The second that ends at `time_s` went through the detector."""
        events = self._movements.add(time_s - 1, False)
        if found.restarted:
            self._heart.restart()
            self._usable_s, self._had_rate = 0, False
        self._usable_s += 1
        self._believable = presence.verdict != "nobody"
        beats = self._beats(found.beats)
        rate_bpm, source = self._heart_rate(time_s, presence, detector)
        for beat in beats:
            self._variability.add(beat, believed=source == "beats")
        figures = self._variability.figures(time_s) if source == "beats" else Figures()
        breaths = self._breathing.follow(time_s, presence.breath)
        reasons = [own or other for own, other in zip(condition.reasons, found.reasons, strict=True)]
        vitals = Vitals(
            time_s,
            self._state(presence, rate_bpm),
            rate_bpm,
            self._breathing.rate_bpm(time_s) if presence.in_bed else None,
            figures.rmssd_ms,
            figures.sdnn_ms,
            figures.pnn50_percent,
            self._channels(condition, presence.quality, reasons),
            presence.in_bed,
            source,
        )
        return [*events, *beats, *breaths, vitals]

    def finish(self, beats: Sequence[FoundBeat]) -> list[Event]:
        return [*self._beats(beats), *self._movements.finish()]

    def _beats(self, beats: Sequence[FoundBeat]) -> list[Beat]:
        return [beat for found in beats if (beat := self._heart.add(found, self._believable))]

    def _heart_rate(
        self, time_s: int, presence: Presence, detector: Detector
    ) -> tuple[float, RateSource] | tuple[None, None]:
        newest_bpm, track = presence.spectrum_bpm, presence.track
        self._spectra_bpm = [*self._spectra_bpm[1 - _SPECTRA :], newest_bpm] if newest_bpm else []
        if presence.verdict != "heart":
            return None, None
        rate_bpm = self._heart.rate_bpm(time_s, detector.latency_s, detector.rate_intervals)
        # A method that halves or doubles the rate is steady while it does so. Only the signal can tell.
        end_s = min(self._heart.latest_s - time_s + 0.25, -0.5)
        end_s = end_s if rate_bpm else _USUAL_END_S
        if track and track.longest_s < math.inf:
            self._wary_until_s = time_s + RATE_WINDOW_S
        most = _CLOSE if time_s <= self._wary_until_s else _MOST_DISAGREEMENT
        evident_bpm = track.rate_bpm(end_s - RATE_WINDOW_S, end_s) if track else newest_bpm
        if rate_bpm and abs(rate_bpm / (evident_bpm or rate_bpm) - 1) <= most:
            return rate_bpm, "beats"
        if detector.rate_from_spectrum and self._spectra_bpm:
            rate_bpm = round(fmean(self._spectra_bpm), 2)
            if abs(rate_bpm / (evident_bpm or rate_bpm) - 1) <= _CLOSE:
                return rate_bpm, "spectrum"
        return None, None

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
