"""Follows the likeliest train of beats from second to second, and has it judged."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import History
from bcgtui_sdk.presence.breath import BreathFinder
from bcgtui_sdk.presence.estimate import Presence, Track
from bcgtui_sdk.presence.fit import Fit, refit
from bcgtui_sdk.presence.jury import LOCK_EVIDENCE, Jury
from bcgtui_sdk.presence.search import improve
from bcgtui_sdk.presence.window import RATE_HZ, WINDOW_S, Views, Window, pass_bands

_FIRST_S = 7
_EAGER_S = 12
_LOUDNESS_S = 4
_BREATH_EVERY_S = 3


class PresenceEstimator:
    """Needs no knowledge of the sensor. `docs/consensus.md` describes the method."""

    def __init__(self, channel_count: int, source_rate_hz: float) -> None:
        self._channel_count = channel_count
        self._source_rate_hz = source_rate_hz
        self._passed = pass_bands(channel_count, source_rate_hz)
        self._jury = Jury(source_rate_hz)
        self.reset()

    def reset(self) -> None:
        """Start afresh, after a gap or a movement."""
        self._views = Views()
        self._history = History(WINDOW_S * RATE_HZ)
        self._breaths = BreathFinder()
        self._jury = Jury(self._source_rate_hz, self._jury.occupied)
        self._fit: Fit | None = None
        self._searched_s = 0

    def process(self, samples: Floats, usable: NDArray[np.bool_] | None = None) -> list[Presence]:
        """Take whole seconds at `RATE_HZ`, a column for each channel. Return an estimate for each second.

        `usable` has a row for each second and a column for each channel. What it marks False is ignored.
        """
        if not len(samples):
            return []
        if usable is None:
            usable = np.ones((len(samples) // RATE_HZ, self._channel_count), bool)
        first_s = self._history.end // RATE_HZ + 1
        views = self._views.process(samples)
        if not usable.all():
            views *= np.tile(usable, 2).repeat(RATE_HZ, axis=0)
        self._history.extend(views)
        self._breaths.extend(samples, views[:, : self._channel_count])
        return [self._judge(second, row) for second, row in enumerate(usable, first_s)]

    def _judge(self, second: int, usable: NDArray[np.bool_]) -> Presence:
        if second < _FIRST_S:
            return Presence("unsure", (None,) * self._channel_count)
        fit = self._fit = self._follow(second)
        if second < WINDOW_S or second % _BREATH_EVERY_S == 0:
            heart_hz = RATE_HZ / fit.period if fit and fit.evidence > LOCK_EVIDENCE else None
            breath = self._breaths.look(second, heart_hz, usable)
        else:
            breath = self._breaths.carry_on(second)
        loudness = self._breaths.loudness(second, _LOUDNESS_S)
        verdict = self._jury.judge(second, fit, breath, loudness)
        if verdict != "heart" or fit is None:
            sure = verdict == "body" and breath is not None and breath.strict_evidence > LOCK_EVIDENCE
            return Presence(verdict, (0.0,) * self._channel_count, breath=breath if sure else None)
        quality, shares = np.sqrt(fit.template.quality), fit.template.shares
        return Presence("heart", tuple(quality.tolist()), tuple(shares.tolist()), _track(fit), breath)

    def _follow(self, second: int) -> Fit | None:
        window = Window(self._history.between((second - WINDOW_S) * RATE_HZ, second * RATE_HZ), self._passed)
        fit = self._fit
        if fit:
            fit = refit(window, fit.chain.times - RATE_HZ * (second > WINDOW_S), fit.chain.masses)
        if second - self._searched_s >= self._patience_s(second, fit):
            self._searched_s = second
            fit = improve(window, fit, self._jury.locked)
        return fit

    def _patience_s(self, second: int, fit: Fit | None) -> int:
        """How long to go on before looking for a better train. Looking costs ten times as much."""
        if second <= _EAGER_S:
            return 1
        if fit is None or not self._jury.locked or fit.evidence < LOCK_EVIDENCE:
            return 2 if second < 2 * WINDOW_S else 4
        return 5 if second < 2 * WINDOW_S else 15


def _track(fit: Fit) -> Track:
    chain = fit.chain
    return Track(
        times_s=(chain.times - len(fit.match)) / RATE_HZ,
        chances=np.minimum(chain.masses, 1),
        blurs_s=chain.blurs / RATE_HZ,
        strengths=fit.match_at(chain.times) / fit.clarity,
        period_s=fit.period / RATE_HZ,
        spread=fit.spread,
        clarity=fit.clarity,
        match=fit.match / fit.clarity,
    )
