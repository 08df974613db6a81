"""Signs that tell a body from a machine: it breathes, and its rhythm is never quite even."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bcgtui_sdk.data import Floats
from bcgtui_sdk.presence.fit import Fit
from bcgtui_sdk.presence.window import RATE_HZ, power

BASELINE_RATE_HZ = 5
_TILTS = np.arange(5.0)[:, None]
_AMPLITUDE_SPAN = np.arange(-10, 20)


def breathing_evidence(
    signals: Floats, rate_hz: float, heart_hz: float | None, top_hz: float = 1.2
) -> Floats:
    """For each column: the log odds of one slow swing over noise whose spectrum is any power law."""
    count = len(signals)
    frequencies_hz = np.fft.rfftfreq(count, 1 / rate_hz)
    used = (frequencies_hz > 0.06) & (frequencies_hz < top_hz)
    used[:2] = False
    fastest_hz = 0.7
    if heart_hz:
        used &= np.abs(frequencies_hz - heart_hz) > 2 * frequencies_hz[1]
        fastest_hz = min(fastest_hz, 0.5 * heart_hz)
    frequencies_hz = frequencies_hz[used]
    bins = len(frequencies_hz)
    peaks = int((frequencies_hz[:-2] < fastest_hz).sum())
    if bins < 6 or not peaks:
        return np.zeros(signals.shape[1])
    spectra = power(np.fft.rfft(_detrending(count) @ signals, axis=0))[used].T + 1e-200
    tilts = (frequencies_hz / np.exp(np.log(frequencies_hz).mean())) ** _TILTS
    flat = spectra[:, None, :] * tilts
    total = flat.sum(axis=2, keepdims=True)
    swing = (flat[:, :, :-2] + flat[:, :, 1:-1] + flat[:, :, 2:])[:, :, :peaks]
    rest = np.maximum(total - swing, 1e-9 * total)
    with_swing = -3 * np.log(swing / 3) - (bins - 3) * np.log(rest / (bins - 3))
    without = -bins * np.log(total / bins)
    with_swing = np.where(swing * bins > 3 * total, with_swing, without)
    return np.asarray(with_swing.max(axis=(1, 2)) - without.max(axis=(1, 2)))


@lru_cache(maxsize=64)
def _detrending(count: int) -> Floats:
    line = np.linalg.qr(np.vander(np.arange(count), 2))[0]
    return np.asarray(
        np.sin(np.pi * (np.arange(count) + 0.5) / count)[:, None] * (np.eye(count) - line @ line.T)
    )


def unevenness(fit: Fit) -> tuple[float, float, float]:
    times = fit.chain.times
    times = times[(times > 50) & (times < len(fit.match) - 60)]
    if len(times) < 5:
        return 0.0, 0.0, 0.0
    numbers = np.append(0, np.maximum(1, np.rint(np.diff(times) / fit.period)).cumsum())
    basis = np.vander(numbers - numbers.mean(), 3)
    even = basis @ np.linalg.solve(basis.T @ basis, basis.T @ times)
    samples = np.arange(len(fit.match))
    loss = fit.clarity * (np.interp(times, samples, fit.match) - np.interp(even, samples, fit.match))
    from scipy.fft import irfft, rfft

    repeats = irfft(power(rfft(fit.match, 4096)))[: len(samples)] / (len(samples) - samples)
    near = repeats[round(0.8 * fit.period) : round(1.2 * fit.period)].max()
    far = repeats[round(3.5 * fit.period) : max(round(4.6 * fit.period), len(samples) // 2)]
    return (
        float(np.median(loss)),
        float(np.median(np.abs(times - even))) / RATE_HZ,
        float(far.max() / max(near, 1e-3)) if len(far) else 9.0,
    )
