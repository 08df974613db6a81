"""When the simulated body breathes, beats and moves. Everything is drawn on demand, in time order."""

from __future__ import annotations

import bisect
import itertools
import math
from array import array

import numpy as np

from bcgtui_sdk.data import Floats
from bcgtui_sdk.simulation.scenarios import POSTURES, Scenario, Span

# The body was there before the first sample, so a recording starts in the middle of a beat.
_LEAD_S = 10.0
_MARGIN_S = 15.0
# An early beat has this share of its strength, and regains the rest within about this time.
_WEAKEST = 0.1
_FILLING_S = 0.08


class Rhythm:
    """Each series has its own random stream, so none depends on how far the others were drawn."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        person, self._breath_rng, self._beat_rng = np.random.default_rng([seed, 1]).spawn(3)
        self.interval_s = 60 / person.uniform(*scenario.heart_rate_bpm)
        self._breath_s = 60 / person.uniform(*scenario.breathing_rate_bpm)
        # Sinus arrhythmia all but vanishes in a fast heart.
        self._swing = person.uniform(*scenario.sinus_swing) * min(1.0, self.interval_s / 0.8) ** 2
        self._wander_phases = person.uniform(0, 2 * math.pi, 3)
        self._phases = itertools.cycle(scenario.script)
        self._posture = 0
        self._spans: list[Span] = []
        self._breaths_s = array("d", [-_LEAD_S - person.uniform(0, self._breath_s)])
        self._beats_s = array("d", [-_LEAD_S + person.uniform(0, self.interval_s)])
        self._strengths = array("d", [1.0])
        self._quirks = array("d", [0.0])

    def spans(self, start_s: float, end_s: float) -> list[Span]:
        while not self._spans or self._spans[-1].end_s <= end_s:
            phase = next(self._phases)
            begins_s = self._spans[-1].end_s if self._spans else 0.0
            self._posture += phase.activity == "turn"
            posture = POSTURES[self._posture % len(POSTURES)]
            self._spans.append(
                Span(phase.activity, begins_s, begins_s + phase.duration_s, posture, phase.irregular)
            )
        first = bisect.bisect_right(self._spans, start_s, key=lambda span: span.end_s)
        last = bisect.bisect_right(self._spans, end_s, key=lambda span: span.end_s)
        return self._spans[first : last + 1]

    def breaths(self, start_s: float, end_s: float) -> Floats:
        """The tops of the breaths, with some to spare on either side."""
        self._draw_breaths(end_s + _MARGIN_S)
        return np.array(self._breaths_s[_around(self._breaths_s, start_s, end_s)])

    def beats(self, start_s: float, end_s: float) -> tuple[Floats, Floats, Floats]:
        """The R waves, with some to spare; each beat's strength; and how far its shape strays."""
        while self._beats_s[-1] < end_s + _MARGIN_S:
            self._draw_beat()
        near = _around(self._beats_s, start_s, end_s)
        return np.array(self._beats_s[near]), np.array(self._strengths[near]), np.array(self._quirks[near])

    def _draw_breaths(self, until_s: float) -> None:
        while self._breaths_s[-1] <= until_s:
            self._breaths_s.append(self._breaths_s[-1] + self._breath_s * self._breath_rng.lognormal(0, 0.06))

    def _lung(self, time_s: float) -> float:
        if self.spans(time_s, time_s)[0].activity == "held-breath":
            return 0.0
        self._draw_breaths(time_s)
        index = bisect.bisect_right(self._breaths_s, time_s)
        before_s, after_s = self._breaths_s[index - 1], self._breaths_s[index]
        return math.cos(2 * math.pi * (time_s - before_s) / (after_s - before_s))

    def _draw_beat(self) -> None:
        now_s = self._beats_s[-1]
        timing, strength, quirk = self._beat_rng.standard_normal(3)
        if self._scenario.rhythm == "paced":
            ratio = 1 + 0.001 * timing
        elif self._scenario.rhythm == "irregular" or self.spans(now_s, now_s)[0].irregular:
            least = self._scenario.shortest_interval_s / self.interval_s
            ratio = min(max(math.exp(0.2 * timing), least), 1.7)
        else:
            # Blood pressure waves, a drift over minutes, and the sleep cycle.
            waves = zip((0.012, 0.025, 0.05), (11.0, 130.0, 5400.0), self._wander_phases, strict=True)
            wander = sum(size * math.sin(2 * math.pi * now_s / period_s + at) for size, period_s, at in waves)
            ratio = 1 - self._swing * self._lung(now_s) + wander + 0.008 * timing
        beat_s = now_s + self.interval_s * ratio
        self._beats_s.append(beat_s)
        # A heart that had longer to fill throws harder.
        thrown = math.sqrt(ratio) * (1 + 0.18 * self._lung(beat_s) + 0.05 * strength)
        filled = min(max(_WEAKEST + (beat_s - now_s - self._scenario.weak_below_s) / _FILLING_S, _WEAKEST), 1)
        self._strengths.append(filled * thrown)
        self._quirks.append(filled * quirk)


def _around(times_s: array[float], start_s: float, end_s: float) -> slice:
    return slice(max(0, bisect.bisect_left(times_s, start_s) - 4), bisect.bisect_right(times_s, end_s) + 2)
