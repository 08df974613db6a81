"""Follows the likeliest train of beats from second to second, and has it judged."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import History
from bcgtui_sdk.presence.breath import BreathFinder
from bcgtui_sdk.presence.chain import IRREGULAR_SPREAD
from bcgtui_sdk.presence.estimate import BreathWave, Presence, Track
from bcgtui_sdk.presence.fit import LIKELY_EVIDENCE, Fit, Template, refit
from bcgtui_sdk.presence.jury import Jury
from bcgtui_sdk.presence.search import improve
from bcgtui_sdk.presence.window import RATE_HZ, WINDOW_S, Views, Window, pass_bands

_FIRST_S = 7
_EAGER_S = 12
_LOUDNESS_S = 4
_BREATH_EVERY_S = 4
_SAME_PERIOD = 0.2


class PresenceEstimator:
    """Needs no knowledge of the sensor. `docs/consensus.md` describes the method."""

    def __init__(self, channel_count: int, source_rate_hz: float) -> None:
        self._channel_count = channel_count
        self._passed = pass_bands(channel_count, source_rate_hz)
        self._jury = Jury(source_rate_hz)
        self._known: Template | None = None
        self.reset()

    def reset(self) -> None:
        """Start afresh, after a gap or a movement. It remembers only who was there, and their beat."""
        self._views = Views()
        self._history = History(WINDOW_S * RATE_HZ)
        self._breaths = BreathFinder(self._channel_count)
        self._jury.reset()
        self._offset: Floats | None = None
        self._fit: Fit | None = None
        self._searched_s = 0
        self._searched_period = 0.0

    def process(self, samples: Floats, usable: NDArray[np.bool_] | None = None) -> list[Presence]:
        """Take whole seconds at `RATE_HZ`, a column for each channel. Return an estimate for each second.

        `usable` has a row for each second and a column for each channel. What it marks False is ignored.
        """
        if not len(samples):
            return []
        if usable is None:
            usable = np.ones((len(samples) // RATE_HZ, self._channel_count), bool)
        # A flat line must become exact zeros, since whitening would raise even rounding errors.
        self._offset = samples[0].copy() if self._offset is None else self._offset
        samples = samples - self._offset
        first_s = self._history.end // RATE_HZ + 1
        views = self._views.process(samples)
        if not usable.all():
            views *= np.tile(usable, 2).repeat(RATE_HZ, axis=0)
        self._history.extend(views)
        self._breaths.extend(samples)
        return [self._judge(second, row) for second, row in enumerate(usable, first_s)]

    def _judge(self, second: int, usable: NDArray[np.bool_]) -> Presence:
        if second < _FIRST_S:
            return Presence("unsure", (None,) * self._channel_count)
        views = self._history.between((second - WINDOW_S) * RATE_HZ, second * RATE_HZ)
        waves = views[:, : self._channel_count]
        recent = np.ascontiguousarray(waves[-_LOUDNESS_S * RATE_HZ :].T)
        loudness = np.sqrt(np.square(recent).sum(axis=1) / recent.shape[1])
        window = self._follow(second, views)
        fit, breath = self._fit, self._breath(second, waves, loudness, usable)
        verdict = self._jury.judge(second, fit, breath, loudness)
        if verdict == "heart" and fit and window:
            self._known = fit.template
            quality, shares = np.sqrt(fit.template.quality).tolist(), fit.template.shares.tolist()
            return Presence(verdict, tuple(quality), tuple(shares), _track(fit, window), breath)
        is_plain = verdict == "body" and breath is not None and breath.strict_evidence > LIKELY_EVIDENCE
        return Presence(verdict, (0.0,) * self._channel_count, breath=breath if is_plain else None)

    def _follow(self, second: int, views: Floats) -> Window | None:
        """Bring the fit up to this second. One that is worse than noise is not worth following."""
        fit = self._fit
        if fit and fit.evidence < 0 and second > WINDOW_S and not self._jury.locked:
            fit = self._fit = None
        searches = second - self._searched_s >= self._patience_s(second, fit)
        if fit is None and not searches:
            return None
        window = Window(views, self._passed)
        if fit:
            fit = refit(window, fit.chain.times - RATE_HZ * (second > WINDOW_S), fit.chain.masses)
        if searches:
            fit = improve(window, fit, self._known)
            self._searched_s, self._searched_period = second, fit.period if fit else 0.0
        self._fit = fit
        return window

    def _patience_s(self, second: int, fit: Fit | None) -> int:
        """How long to go on before looking for a better train. Looking costs as much as ten seconds."""
        if second <= _EAGER_S:
            return 1
        early = second < 2 * WINDOW_S
        if fit is None or not self._jury.locked or fit.evidence < LIKELY_EVIDENCE:
            return 2 if early else 5
        if early or abs(self._searched_period / fit.period - 1) > _SAME_PERIOD:
            return 5
        return 15 if fit.spread > IRREGULAR_SPREAD else 45

    def _breath(
        self, second: int, waves: Floats, loudness: Floats, usable: NDArray[np.bool_]
    ) -> BreathWave | None:
        fit = self._fit
        likely = fit if fit and (fit.evidence > LIKELY_EVIDENCE or self._jury.locked) else None
        self._breaths.note_beats(second, waves, likely.whole_beats() if likely else None)
        if second > WINDOW_S and second % _BREATH_EVERY_S:
            return self._breaths.carry_on(second)
        return self._breaths.look(second, likely.rate_hz if likely else None, loudness, usable)


def _track(fit: Fit, window: Window) -> Track:
    chain = fit.chain
    return Track(
        times_s=(chain.times - window.length) / RATE_HZ,
        chances=np.minimum(chain.masses, 1),
        blurs_s=chain.blurs / RATE_HZ,
        strengths=fit.match_at(chain.times) / fit.clarity,
        period_s=fit.period / RATE_HZ,
        spread=fit.spread,
        clarity=fit.clarity,
        match=fit.match / fit.clarity,
        wave=window.white[fit.template.shares.argmax(), : window.length].copy(),
    )
