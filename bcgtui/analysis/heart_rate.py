"""Chooses the heart rate that is shown: from the beats, from the spectrum, or none."""

from __future__ import annotations

import math

import numpy as np

from bcgtui.analysis.heart import RATE_WINDOW_S, Heart
from bcgtui_sdk import Detector
from bcgtui_sdk.events import RateSource
from bcgtui_sdk.presence import Presence, Track

# How far a rate may lie from that of the tracker's train, as a share.
_NEAR = 0.1  # A method that halves or doubles the rate is steady while it does so. Only the signal can tell.
_OWN = 0.08  # For a detector that takes its beats from that train.
_CLOSE = 0.04  # For the spectrum's rate.
_SAME = 0.02  # Where many intervals are missing, or long ones were left out because they may hide a beat.
_COUNTED_CHANCE = 0.8  # A less likely beat may be one too many.
_LONGEST_PERIODS = 1.75  # A longer interval may lack a beat.
_SPECTRA = 5  # Together these cover about the same seconds as the beats of a rate.
_USUAL_END_S = -2.0  # Where the 10 s of a rate usually end, counted from the second that shows it.


class HeartRate:
    def __init__(self, heart: Heart, gated: bool) -> None:
        self._heart = heart
        self._gated = gated
        self._spectra_bpm: list[float] = []
        self._wary_until_s = 0.0

    def interrupt(self) -> None:
        self._spectra_bpm = []

    def at(
        self, time_s: int, presence: Presence, detector: Detector
    ) -> tuple[float | None, RateSource | None]:
        """Take each usable second in turn, after its beats."""
        newest_bpm, track = presence.spectrum_bpm, presence.track
        self._spectra_bpm = [*self._spectra_bpm[1 - _SPECTRA :], newest_bpm] if newest_bpm else []
        if self._gated and presence.verdict != "heart":
            return None, None
        rate = self._heart.rate(time_s, detector.latency_s, detector.rate_intervals)
        if rate and rate.is_sure and not self._gated:
            return rate.bpm, "beats"
        is_wary = self._is_wary(time_s, track)
        end_s = min(self._heart.latest_s - time_s + 0.25, -0.5) if rate else _USUAL_END_S
        train_bpm = track.rate_bpm(end_s - RATE_WINDOW_S, end_s) if track else None
        if not detector.rate_from_spectrum:
            agrees = rate and _agrees(rate.bpm, train_bpm or newest_bpm, _SAME if is_wary else _NEAR)
            return (rate.bpm, "beats") if rate and rate.is_sure and agrees else (None, None)
        if rate and (rate.is_sure or train_bpm):
            if _agrees(rate.bpm, train_bpm or newest_bpm, _OWN if rate.is_sure and not is_wary else _SAME):
                return rate.bpm, "beats"
            if track and train_bpm and not is_wary and _is_counted(track, end_s):
                return round(train_bpm, 2), "beats"
        if self._spectra_bpm and not is_wary:
            spectrum_bpm = round(sum(self._spectra_bpm) / len(self._spectra_bpm), 2)
            if _agrees(spectrum_bpm, train_bpm or newest_bpm, _CLOSE):
                return spectrum_bpm, "spectrum"
        return None, None

    def _is_wary(self, time_s: int, track: Track | None) -> bool:
        """Say whether the rate's seconds hold an interval that may hide a beat."""
        if track and track.longest_s < math.inf:
            ends_s = track.times_s[1:][np.diff(track.times_s) > track.longest_s]
            last_s = time_s + float(ends_s[ends_s < 0].max(initial=-math.inf))
            self._wary_until_s = max(self._wary_until_s, last_s + RATE_WINDOW_S - _USUAL_END_S)
        return time_s <= self._wary_until_s


def _is_counted(track: Track, end_s: float) -> bool:
    """A beat may be too blurred to time an interval, and still be sure enough to count."""
    inside = (track.times_s > end_s - RATE_WINDOW_S - 1) & (track.times_s < end_s)
    is_whole = np.diff(track.times_s[inside]).max(initial=0) < _LONGEST_PERIODS * track.period_s
    return bool(is_whole and track.chances[inside].min() > _COUNTED_CHANCE)


def _agrees(rate_bpm: float, other_bpm: float | None, share: float) -> bool:
    return other_bpm is None or abs(rate_bpm / other_bpm - 1) <= share
