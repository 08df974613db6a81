"""The shapes of one simulated heartbeat, as tables over the time since its R wave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bcgtui_sdk.data import Floats

AFTER_R_S = np.arange(-0.3, 1.0, 0.001)

# The H, I, J, K, L, M and N waves of a longitudinal ballistocardiogram.
_WAVE_TIMES_S = np.array([0.07, 0.135, 0.21, 0.29, 0.37, 0.445, 0.52])
_WAVE_HEIGHTS = np.array([0.25, -0.65, 1.0, -0.8, 0.35, -0.2, 0.18])
_WAVE_WIDTHS_S = np.array([0.02, 0.022, 0.025, 0.027, 0.028, 0.03, 0.034])

# The P, Q, R, S and T waves, in millivolts.
_ECG_TIMES_S = np.array([-0.16, -0.028, 0.0, 0.028, 0.26])
_ECG_HEIGHTS_MV = np.array([0.12, -0.12, 1.1, -0.25, 0.3])
_ECG_WIDTHS_S = np.array([0.022, 0.008, 0.01, 0.009, 0.045])


@dataclass(frozen=True, eq=False)
class BeatShape:
    recoil: Floats
    quirk: Floats
    """What is added to `recoil`, more or less, from one beat to the next."""
    pulse: Floats


def beat_shape(person: np.random.Generator, place: np.random.Generator, interval_s: float) -> BeatShape:
    """A person sets the timing and the rough heights. A posture and a channel bend both."""
    pace = person.uniform(0.9, 1.1) * _systole_scale(interval_s)
    heights = _WAVE_HEIGHTS * person.lognormal(0, 0.15, 7) * place.lognormal(0, 0.2, 7)
    times_s = _WAVE_TIMES_S * pace + place.normal(0, 0.004, 7) + place.uniform(0, 0.02)
    widths_s = _WAVE_WIDTHS_S * pace
    since_ejection = np.maximum(AFTER_R_S - 0.05 * pace, 0) / (0.08 * pace)
    pulse = since_ejection**2 * np.exp(2 - since_ejection) / 4 * np.clip((1 - AFTER_R_S) / 0.2, 0, 1)
    return BeatShape(
        recoil=_bumps(times_s, heights / heights[2], widths_s),
        quirk=_bumps(times_s, place.normal(0, 0.07, 7), widths_s),
        pulse=pulse,
    )


def ecg_shape(interval_s: float) -> Floats:
    stretch = np.where(np.abs(_ECG_TIMES_S) > 0.1, _systole_scale(interval_s), 1.0)
    return _bumps(_ECG_TIMES_S * stretch, _ECG_HEIGHTS_MV, _ECG_WIDTHS_S * stretch)


def lay_out(time_s: Floats, beats_s: Floats, weights: Floats, shape: Floats) -> Floats:
    """The sum of one weighted shape for each beat. In a fast heart several overlap."""
    latest = np.searchsorted(beats_s, time_s - AFTER_R_S[0]) - 1
    total = np.zeros(len(time_s))
    for back in range(4):
        index = np.maximum(latest - back, 0)
        part = weights[index] * np.interp(time_s - beats_s[index], AFTER_R_S, shape, left=0, right=0)
        total += np.where(latest >= back, part, 0)
    return total


def _systole_scale(interval_s: float) -> float:
    return float(min(1.0, interval_s / 0.8) ** 0.5)


def _bumps(times_s: Floats, heights: Floats, widths_s: Floats) -> Floats:
    bells = np.exp(-0.5 * ((AFTER_R_S[:, None] - times_s) / widths_s) ** 2)
    return np.asarray((bells * heights).sum(axis=1))
