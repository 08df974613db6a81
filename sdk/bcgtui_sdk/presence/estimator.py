"""Follows the likeliest train of beats from second to second, and has it judged."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.data import Floats
from bcgtui_sdk.dsp import History
from bcgtui_sdk.presence.breath import BreathFinder
from bcgtui_sdk.presence.chain import IRREGULAR_SPREAD
from bcgtui_sdk.presence.estimate import BreathWave, Presence, Track
from bcgtui_sdk.presence.fit import LIKELY_EVIDENCE, Fit, Template, refit
from bcgtui_sdk.presence.jury import Jury
from bcgtui_sdk.presence.machine import MachineCheck
from bcgtui_sdk.presence.search import improve
from bcgtui_sdk.presence.window import RATE_HZ, WINDOW_S, Views, Window, pass_bands

_FIRST_S = 7
_EAGER_S = 12
_LOUDNESS_S = 4
_BREATH_EVERY_S = 4
_SAME_PERIOD = 0.2
_COASTING_EVIDENCE = 32.0
_DUE_NEXT_S = (-2.0, -0.7)
_UPHELD_OFTEN = 8
_SURE_CHANCE = 0.95
_SURE_STRENGTH = 0.55


class PresenceEstimator:
    """Needs no knowledge of the sensor. `docs/consensus.md` describes the method."""

    def __init__(self, channel_count: int, source_rate_hz: float) -> None:
        self._channel_count = channel_count
        self._passed = pass_bands(channel_count, source_rate_hz)
        self._jury = Jury(source_rate_hz)
        self._known: Template | None = None
        self._usable = np.ones(channel_count, bool)
        self.reset()

    def reset(self) -> None:
        """Start afresh, after a gap or a movement. It remembers only who was there, and their beat."""
        self._views = Views()
        self._history = History(WINDOW_S * RATE_HZ)
        self._breaths = BreathFinder(self._channel_count)
        self._jury.reset()
        self._machines = MachineCheck(self._passed)
        self._offset: Floats | None = None
        self._fit: Fit | None = None
        self._coasting: Presence | None = None
        self._start_s = self._searched_s = self._upheld = 0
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
        self._usable = usable[-1]
        return [self._coast(second) or self._judge(second, row) for second, row in enumerate(usable, first_s)]

    def flush(self) -> Presence | None:
        """The input has ended. If its last second was only carried on from the one before, judge it."""
        second = self._history.end // RATE_HZ
        return self._judge(second, self._usable) if self._coast(second) else None

    def _coast(self, second: int) -> Presence | None:
        """While the heart is plain, each odd second carries on from the one before."""
        if second % 2 == 0 or self._coasting is None or (track := self._coasting.track) is None:
            return None
        return replace(self._coasting, track=_a_second_on(track), breath=self._breaths.carry_on(second))

    def _judge(self, second: int, usable: NDArray[np.bool_]) -> Presence:
        if second < _FIRST_S:
            return Presence("unsure", (None,) * self._channel_count)
        self._coasting = None
        views = self._history.between((second - WINDOW_S) * RATE_HZ, second * RATE_HZ)
        waves = views[:, : self._channel_count]
        recent = np.ascontiguousarray(waves[-_LOUDNESS_S * RATE_HZ :].T)
        loudness = np.sqrt(np.square(recent).sum(axis=1) / recent.shape[1])
        window = self._follow(second, views)
        fit, breath = self._fit, self._breath(second, waves, loudness, usable)
        verdict = self._jury.judge(second, fit, breath, loudness)
        if verdict == "heart" and fit and self._machines.made(fit, views, self._searched_s):
            verdict = "body"
        if verdict == "heart" and fit and window:
            self._known = fit.template
            quality, shares = np.sqrt(fit.template.quality).tolist(), fit.template.shares.tolist()
            track = _track(fit, window)
            presence = Presence(verdict, tuple(quality), tuple(shares), track, breath)
            if second > WINDOW_S and second % 2 == 0 and _can_coast(fit, track):
                self._coasting = presence
            return presence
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
        window, start_s = Window(views, self._passed), max(0, second - WINDOW_S)
        if fit:
            shift = fit.template.pull - RATE_HZ * (start_s - self._start_s)
            fit = refit(window, fit.chain.times + shift, fit.chain.masses)
        if searches:
            held, fit = fit, improve(window, fit, self._known)
            self._upheld = self._upheld + 1 if self._jury.locked and fit is held else 0
            self._searched_s, self._searched_period = second, fit.period if fit else 0.0
        self._fit, self._start_s = fit, start_s
        return window

    def _patience_s(self, second: int, fit: Fit | None) -> int:
        """How long to go on before looking for a better train. Looking costs as much as ten seconds."""
        if second <= _EAGER_S:
            return 1
        if self._jury.doubts(second):
            return 3
        early = second < 2 * WINDOW_S
        if fit is None or not self._jury.locked or fit.evidence < LIKELY_EVIDENCE:
            return 2 if early else 5
        if early or abs(self._searched_period / fit.period - 1) > _SAME_PERIOD:
            return 5
        if fit.spread > IRREGULAR_SPREAD:
            return 15
        return 240 if self._upheld >= _UPHELD_OFTEN and fit.evidence > _COASTING_EVIDENCE else 45

    def _breath(
        self, second: int, waves: Floats, loudness: Floats, usable: NDArray[np.bool_]
    ) -> BreathWave | None:
        fit = self._fit
        likely = fit if fit and (fit.evidence > LIKELY_EVIDENCE or self._jury.locked) else None
        self._breaths.note_beats(second, waves, likely.whole_beats() if likely else None)
        if second > WINDOW_S and second % _BREATH_EVERY_S:
            return self._breaths.carry_on(second)
        return self._breaths.look(second, likely.rate_hz if likely else None, loudness, usable)


def _can_coast(fit: Fit, track: Track) -> bool:
    """Whether the beats that fall due in the next second are sure already. That halves the work."""
    if fit.evidence < _COASTING_EVIDENCE or fit.spread > IRREGULAR_SPREAD:
        return False
    first, end = track.times_s.searchsorted(_DUE_NEXT_S).tolist()
    times_s = track.times_s[max(0, first - 1) : end].tolist()
    return (
        all(abs((after - before) / track.period_s - 1) < _SAME_PERIOD for before, after in pairwise(times_s))
        and min(track.chances[first:end].tolist(), default=1) > _SURE_CHANCE
        and min(track.strengths[first:end].tolist(), default=1) > _SURE_STRENGTH
    )


def _a_second_on(track: Track) -> Track:
    match, wave = (np.append(each[RATE_HZ:], np.zeros(RATE_HZ)) for each in (track.match, track.wave))
    return replace(track, times_s=track.times_s - 1, match=match, wave=wave)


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
