"""Follows the likeliest train of beats, and judges whether it is a heart."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import History
from bcgtui_sdk.presence import life, search
from bcgtui_sdk.presence.estimate import Presence, Track, Verdict
from bcgtui_sdk.presence.fit import Fit, refit
from bcgtui_sdk.presence.window import RATE_HZ, WINDOW_S, Views, Window, pass_bands

_FIRST_S = 7
_LOCK = 14.0
_HOLD = 5.0
LOG = None


class PresenceEstimator:
    def __init__(self, channel_count: int, source_rate_hz: float) -> None:
        self._channel_count = channel_count
        self._passed = pass_bands(channel_count, source_rate_hz)
        self.reset()

    def reset(self) -> None:
        """Start afresh, after a gap or a movement."""
        self._views = Views()
        self._history = History(WINDOW_S * RATE_HZ)
        self._baseline = History(30 * life.BASELINE_RATE_HZ)
        self._fit: Fit | None = None
        self._locked = False
        self._alive_s = self._breathed_s = self._heart_s = -1000

    def process(self, samples: Floats, usable: NDArray[np.bool_] | None = None) -> list[Presence]:
        """Take whole seconds at `RATE_HZ`, a column for each channel. Return an estimate for each second."""
        first_s = self._history.end // RATE_HZ + 1
        views = self._views.process(samples)
        if usable is not None and not usable.all():
            views *= np.tile(usable, 2).repeat(RATE_HZ, axis=0)
        self._history.extend(views)
        self._baseline.extend(
            samples.reshape(-1, RATE_HZ // life.BASELINE_RATE_HZ, samples.shape[1]).mean(axis=1)
        )
        return [self._judge(second) for second in range(first_s, self._history.end // RATE_HZ + 1)]

    def _judge(self, second: int) -> Presence:
        if second < _FIRST_S:
            return Presence("unsure", (None,) * self._channel_count)
        window = Window(self._history.between((second - WINDOW_S) * RATE_HZ, second * RATE_HZ), self._passed)
        fit = self._fit
        if fit:
            fit = refit(window, fit.chain.times - RATE_HZ * (second > WINDOW_S), fit.chain.masses)
        if second % 10 == 0 or second < 10 or ((not fit or fit.evidence < 20) and second % 2 == 0):
            fit = search.improve(window, fit, self._locked)
        self._fit = fit
        self._locked = fit is not None and fit.evidence > (_HOLD if self._locked else _LOCK)
        baseline = self._baseline.between((second - 30) * 5, second * 5)
        b = life.breathing_evidence(baseline, 5, RATE_HZ / fit.period if fit and self._locked else None).max()
        if b > 14:
            self._breathed_s = self._alive_s = second
        if fit and self._locked:
            u = life.unevenness(fit)
            if u[0] > 1.5 and u[1] > 0.003:
                self._alive_s = second
            if LOG is not None:
                LOG.append(
                    (
                        second,
                        fit.evidence,
                        fit.clarity,
                        fit.period,
                        fit.spread,
                        b,
                        *u,
                        (fit.log_ratios > 0).mean(),
                    )
                )
        elif LOG is not None:
            LOG.append((second, fit.evidence if fit else 0, *[np.nan] * 3, b, *[np.nan] * 4))
        breathing = second - self._breathed_s < 60
        if not (fit and self._locked and second - self._alive_s < 60):
            verdict: Verdict = (
                "body" if breathing or second - self._heart_s < 30 else "unsure" if second < 20 else "nobody"
            )
            return Presence(verdict, (0.0,) * self._channel_count, breathing=breathing)
        self._heart_s = second
        chain = fit.chain
        match = fit.match / fit.clarity
        track = Track(
            (chain.times - window.length) / RATE_HZ,
            chain.masses,
            chain.blurs / RATE_HZ,
            np.interp(chain.times, np.arange(len(match)), match),
            fit.period / RATE_HZ,
            fit.spread,
            fit.clarity,
            match,
        )
        quality = np.sqrt(fit.quality.reshape(2, -1).max(axis=0))
        return Presence(
            "heart",
            tuple(quality.tolist()),
            tuple(fit.shares.reshape(2, -1).sum(axis=0).tolist()),
            breathing,
            track,
        )
