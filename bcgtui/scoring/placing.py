"""Brings a reference on to a recording's time line, and says how."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bcgtui.analysis.result import Result, too_slow_note
from bcgtui.scoring.beats import nearest
from bcgtui.scoring.clock import Alignment, align_beats, align_rates
from bcgtui.scoring.rates import RateCurve
from bcgtui.scoring.references.truth import Clock, Truth
from bcgtui_sdk import BcgtuiError, FileError

_LONGEST_REFERENCE_S = 7 * 86_400
# A file holds times to a millisecond or better.
_ROUNDING_S = 0.002
# An offset this small is no more than a sensor's delay.
_DELAY_ALONE_S = 0.7


class WeakMatchError(BcgtuiError):
    """The reference could not be found in the recording."""


def place(truth: Truth, analyses: Iterable[Result], offset_s: float | None = None) -> Truth:
    """`analyses` are analyses of the recording, best first. No more are taken than are needed."""
    if truth.times_s[-1] - truth.times_s[0] > _LONGEST_REFERENCE_S:
        raise FileError(f"The reference {truth.name} spans more than the limit of 7 days. Check its times.")
    if offset_s is not None:
        return _at_offset(truth, analyses, offset_s)
    if truth.clock == "same":
        return _shifted(truth, 0.0, "same")
    duration_s, too_slow = 0.0, ""
    for result in analyses:
        duration_s, too_slow = result.summary.duration_s, too_slow_note(result)
        if placed := _by_beats(truth, result) if truth.rates_bpm is None else _by_rates(truth, result):
            return placed
    if truth.rates_bpm is None and too_slow:
        raise WeakMatchError(f"There are no beats to match with {truth.name}. {too_slow}")
    if truth.rates_bpm is None:
        raise WeakMatchError(
            f"The intervals of {truth.name} do not clearly match the recording. So the offset between "
            "their clocks is unknown. If both started together, give --offset 0. If not, give --offset S, "
            f"where S is the recording's time at the reference's time 0. {' '.join(truth.notes)}".rstrip()
        )
    # Times of day cannot be the recording's, which begin at 0.
    assumed_s = -float(truth.times_s[0]) if truth.times_s[0] > duration_s else 0.0
    assumption = "it starts with the recording" if assumed_s else "its times are the recording's"
    note = f"The rate's curve shows no clear offset, so it is assumed that {assumption}. --offset sets one."
    return _shifted(truth, assumed_s, "assumed", note)


def _at_offset(truth: Truth, analyses: Iterable[Result], offset_s: float) -> Truth:
    """Use the user's offset, but still look for a wrong sample rate: no offset can make up for that."""
    placed = _shifted(truth, offset_s, "given")
    for result in analyses if truth.clock != "same" and truth.rates_bpm is None else ():
        if found := align_beats(result.beats, truth.times_s):
            if not found.rate_is_wrong:
                break
            speed = _speed(found)
            placed = replace(placed, times_s=placed.times_s * speed, doubtful=placed.doubtful * speed)
            return _with_true_rate(replace(placed, drift_ppm=found.drift_ppm), found, result)
    return placed


def _speed(found: Alignment) -> float:
    return 1 + 1e-6 * (found.drift_ppm or 0)


def _with_true_rate(truth: Truth, found: Alignment, result: Result) -> Truth:
    if not found.rate_is_wrong:
        return truth
    rate_error = _speed(found) - 1
    bias = f"{abs(rate_error / (1 + rate_error)):.1%} too {'low' if rate_error > 0 else 'high'}"
    read_hz = max(channel.rate_hz for channel in result.source.channels)
    true_hz = float(f"{read_hz * _speed(found):.6g}")
    note = (
        f"By the clock of {truth.name}, the true sample rate is {true_hz:.5g} Hz, and not {read_hz:g} Hz. "
        f"At {read_hz:g} Hz, heart rates are {bias}. "
        f"To correct them, give --rate {true_hz:.5g}."
    )
    return replace(truth, true_rate_hz=true_hz, notes=(*truth.notes, note))


def _shifted(truth: Truth, offset_s: float, clock: Clock, *notes: str) -> Truth:
    return replace(
        truth,
        times_s=truth.times_s + offset_s,
        doubtful=truth.doubtful + offset_s,
        clock=clock,
        offset_s=offset_s,
        notes=(*truth.notes, *notes),
    )


def _by_rates(truth: Truth, result: Result) -> Truth | None:
    assert truth.rates_bpm is not None
    offset_s = align_rates(result.vitals, RateCurve(truth.times_s, truth.rates_bpm))
    note = "The offset comes from the rate's curve. It includes both delays, and may be a few seconds wrong."
    return None if offset_s is None else _shifted(truth, offset_s, "estimated", note)


def _by_beats(truth: Truth, result: Result) -> Truth | None:
    if result.source.simulated and _are_the_same(truth, result):
        return _shifted(replace(truth, doubtful=truth.doubtful[:0]), 0.0, "same")
    if (found := align_beats(result.beats, truth.times_s)) is None:
        return None
    note = f"The offset comes from the intervals of {result.detector}, and includes the sensor's delay."
    if abs(found.offset_s) < _DELAY_ALONE_S:
        note += " If both share a clock, --offset 0 measures that delay."
    notes = [*truth.notes, note]
    if found.slips:
        notes.append(
            f"The offset jumps {len(found.slips)} time(s), as when intervals are lost. The first offset is "
            "reported, and the time around each jump is left out."
        )
    placed = replace(
        truth,
        times_s=found.beats_s,
        doubtful=np.concatenate([found.place(truth.doubtful), np.reshape(found.slips, (-1, 2))]),
        clock="estimated",
        offset_s=found.offset_s,
        drift_ppm=found.drift_ppm,
        notes=tuple(notes),
    )
    return _with_true_rate(placed, found, result)


def _are_the_same(truth: Truth, result: Result) -> bool:
    """Whether these are the true beats that the simulated recording holds itself."""
    own_s = np.array(result.reference_beats_s)
    misses_s = np.abs(truth.times_s[nearest(truth.times_s, own_s)] - own_s)
    return bool(len(own_s) and misses_s.max() < _ROUNDING_S)
