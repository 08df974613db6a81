"""Streaming filters. Each gives the same output however its input is cut into blocks.

Time runs down the first axis. scipy and numba are imported on first use, so that listing plugins stays quick.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.compiling import compiled, inner
from bcgtui_sdk.data import Floats
from bcgtui_sdk.errors import UsageError


class Iir:
    """A causal filter of second-order sections."""

    def __init__(self, sos: Floats) -> None:
        self.sos = sos
        self._state: Floats | None = None

    def process(self, samples: Floats) -> Floats:
        if not len(samples):
            return np.empty(samples.shape)
        sections = np.ascontiguousarray(self.sos, float).reshape(-1, 6)
        filtered = np.array(samples, np.result_type(np.asarray(samples), float), order="C")
        columns = filtered.reshape(len(samples), -1)
        if self._state is None:
            # Body weight is a large offset; starting from zero would ring like a beat.
            self._state = np.multiply.outer(columns[0], _settled(sections))
        if self._state.shape[:2] != (columns.shape[1], len(sections)):
            raise ValueError("The number of channels or sections has changed. Call reset() first.")
        _run_sections(sections, columns, self._state)
        return filtered

    def reset(self) -> None:
        self._state = None


def _settled(sections: Floats) -> Floats:
    """Give the state of each section after an input that has always been 1."""
    state, level = [], 1.0
    for b0, b1, b2, a0, a1, a2 in sections.tolist():
        if a0 != 1 or a0 + a1 + a2 == 0:
            raise ValueError("Each section needs a denominator that starts with 1, and has no pole at 0 Hz.")
        out = level * (b0 + b1 + b2) / (a0 + a1 + a2)
        state.append((out - b0 * level, b2 * level - a2 * out))
        level = out
    return np.array(state)


@compiled
def _run_sections(sections: Floats, columns: Floats, state: Floats) -> None:
    """Filter in place, in the transposed direct form II. Importing scipy's filter takes most of a second."""
    # Three sections at a time, with their state in local variables, are over twice as fast as a plain loop.
    for one in range(0, len(sections), 3):
        two, three = min(one + 1, len(sections) - 1), min(one + 2, len(sections) - 1)
        for column in range(columns.shape[1]):
            held = state[column]
            first, second = (held[one, 0], held[one, 1]), (held[two, 0], held[two, 1])
            third = held[three, 0], held[three, 1]
            for at in range(len(columns)):
                value, first = _step(sections, one, first, columns[at, column])
                if two > one:
                    value, second = _step(sections, two, second, value)
                if three > two:
                    value, third = _step(sections, three, third, value)
                columns[at, column] = value
            held[three, 0], held[three, 1] = third
            held[two, 0], held[two, 1] = second
            held[one, 0], held[one, 1] = first


@inner
def _step(
    sections: Floats, at: int, held: tuple[float, float], value: float
) -> tuple[float, tuple[float, float]]:
    """Give the output of one section, and its next state."""
    out = sections[at, 0] * value + held[0]
    return out, (
        sections[at, 1] * value - sections[at, 4] * out + held[1],
        sections[at, 2] * value - sections[at, 5] * out,
    )


def butterworth(low_hz: float | None, high_hz: float | None, rate_hz: float, order: int = 2) -> Iir:
    """Make a Butterworth band-pass. With one edge None, it is a low-pass or a high-pass."""
    edges_hz = [edge for edge in (low_hz, high_hz) if edge is not None]
    _check_edges(edges_hz, rate_hz)
    kind = "lowpass" if low_hz is None else "highpass" if high_hz is None else "bandpass"
    return Iir(_butterworth_sections(order, tuple(edges_hz), kind, rate_hz).copy())


@lru_cache(maxsize=64)
def _butterworth_sections(order: int, edges_hz: tuple[float, ...], kind: str, rate_hz: float) -> Floats:
    """Filters are made afresh after every movement, and designing one takes a millisecond."""
    if order < 1 or order != int(order):
        raise UsageError(f"A filter cannot have the order {order}. Choose a whole number from 1.")
    edges = np.tan(np.pi * np.array(edges_hz) / rate_hz)
    middle = np.sqrt(edges[0] * edges[-1])
    # The zeros of a section, and a point of the unit circle where the filter passes all.
    zeros, passed = {
        "lowpass": ((-1, -1), 1),
        "highpass": ((1, 1), -1),
        "bandpass": ((1, -1), (1 + 1j * middle) / (1 - 1j * middle)),
    }[kind]
    sections = []
    for step in range(1 - int(order) % 2, int(order), 2):
        # A pole of the analogue low-pass at 1, moved to the edges. Only the first can be real.
        pole = -np.exp(0.5j * np.pi * step / order)
        moved = [middle * pole]
        if kind == "bandpass":
            half = pole * (edges[1] - edges[0]) / 2
            moved = [half + sign * np.sqrt(half**2 - middle**2) for sign in (1, -1)]
        poles = (1 + np.array(moved)) / (1 - np.array(moved))
        for pair in [(each, each.conjugate()) for each in poles] if step else [poles]:
            above, below = np.poly(zeros[: len(pair)]), np.poly(pair).real
            above *= abs(np.polyval(below, passed) / np.polyval(above, passed))
            sections.append(np.pad([above, below], ((0, 0), (0, 2 - len(pair)))).ravel())
    return np.array(sections)


class Fir:
    """A causal FIR filter. Before the first sample, the input is taken to have stood at that sample."""

    def __init__(self, taps: Floats) -> None:
        self.taps = np.asarray(taps, float)
        self._past: Floats | None = None

    @property
    def delay_samples(self) -> float:
        """The delay of a linear-phase filter."""
        return (len(self.taps) - 1) / 2

    def process(self, samples: Floats) -> Floats:
        if not len(samples):
            return np.empty(samples.shape)
        if self._past is None:
            self._past = np.repeat(samples[:1], len(self.taps) - 1, axis=0)
        joined = np.concatenate([self._past, samples])
        self._past = joined[len(samples) :].copy()
        if joined.ndim == 1:
            return np.convolve(joined, self.taps, "valid")
        return np.column_stack([np.convolve(column, self.taps, "valid") for column in joined.T])

    def reset(self) -> None:
        self._past = None


def fir_band_pass(low_hz: float, high_hz: float, rate_hz: float, length_s: float, beta: float = 3.4) -> Fir:
    """Make a linear-phase band-pass with a Kaiser window. The default `beta` stops 40 dB, and any offset."""
    from scipy.signal import firwin

    _check_edges([low_hz, high_hz], rate_hz)
    count = round(length_s * rate_hz) | 1
    taps = firwin(count, (low_hz, high_hz), pass_zero=False, window=("kaiser", beta), fs=rate_hz)
    # Even 40 dB below, a body's weight would dwarf its heartbeat.
    window = np.kaiser(count, beta)
    return Fir(taps - window * taps.sum() / window.sum())


def moving_average(samples: int) -> Fir:
    """Make a filter that gives the mean of the last `samples` samples."""
    return Fir(np.full(samples, 1 / samples))


class History:
    """The newest samples of a stream, addressed by their number since its start."""

    def __init__(self, keep_samples: int) -> None:
        self._keep_samples = keep_samples
        self._samples: Floats | None = None
        self.end = 0

    @property
    def start(self) -> int:
        return self.end - (0 if self._samples is None else len(self._samples))

    def extend(self, samples: Floats) -> None:
        """Add a block. It stays whole until the next one, with `keep_samples` before it."""
        if self._samples is None:
            self._samples = np.array(samples, float)
        else:
            kept = self._samples[max(0, len(self._samples) - self._keep_samples) :]
            self._samples = np.concatenate([kept, samples])
        self.end += len(samples)

    def between(self, start: int, end: int) -> Floats:
        """Samples `start` up to `end`, as far as they are held."""
        if self._samples is None:
            return np.empty(0)
        return self._samples[max(0, start - self.start) : max(0, end - self.start)]


def hold_last(before: Floats, samples: Floats, absent: NDArray[np.bool_]) -> Floats:
    """Replace each absent value by the last one that was there. `before` is the row before the first."""
    rows = np.maximum.accumulate(np.where(absent, 0, np.arange(1, len(samples) + 1)[:, None]))
    return np.take_along_axis(np.vstack([before, samples]), rows, axis=0)


def local_maxima(values: Floats) -> NDArray[np.intp]:
    """Give the indices at which the values stop rising. The two ends never count."""
    return np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1


def peak_offset(before: Floats | float, peak: Floats | float, after: Floats | float) -> Floats:
    """Give how far the top of a parabola through three samples lies from the middle one: -0.5 to 0.5."""
    bend = np.asarray(before - 2 * peak + after, float)
    offset = np.divide(before - after, 2 * bend, out=np.zeros(bend.shape), where=bend < 0)
    return np.asarray(np.minimum(np.maximum(offset, -0.5), 0.5))


def kurtosis(samples: Floats, axis: int = 0) -> Floats:
    """Give Pearson's kurtosis: 3 for Gaussian noise, and NaN for a flat line."""
    squares = np.square(samples - samples.mean(axis, keepdims=True))
    power = np.asarray(squares.mean(axis)) ** 2
    unknown = np.full(power.shape, np.nan)
    return np.asarray(np.divide(np.square(squares).mean(axis), power, out=unknown, where=power > 0))


def _check_edges(edges_hz: list[float], rate_hz: float) -> None:
    if not edges_hz or not np.all(np.diff([0, *edges_hz, rate_hz / 2]) > 0):
        raise UsageError(
            f"Cannot filter at {' to '.join(f'{edge:g}' for edge in edges_hz)} Hz when sampling at "
            f"{rate_hz:g} Hz. Choose rising edges between 0 and {rate_hz / 2:g} Hz."
        )
