"""Which peaks are QRS complexes: adaptive levels, the search back, and the test for T waves."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean, median

from bcgtui_sdk import Floats

_LEARN_S = 2.5
_T_WAVE_S = 0.36
_LONGEST_SEARCH_S = 2.2
_OVERDUE = 1.66
# One artefact must not lift the threshold above the beats that follow it.
_MOST_GROWTH = 3.0
# Five times the usual amplitude is more than an ectopic beat has.
_ARTEFACT_GROWTH = 25.0


@dataclass(frozen=True, eq=False)
class Peak:
    """A peak of the integrated energy."""

    sample: int
    height: float
    steepness: float
    """The largest squared slope."""
    contrast: float
    wave: Floats
    """The ECG under it, which begins at the sample `wave_start`."""
    wave_start: float


@dataclass(frozen=True)
class Qrs:
    peak: Peak
    decided: int
    follows: bool
    contrast: float
    """The lesser of its own and the usual one of late, since noise has a tall peak now and then."""


class Decider:
    """Takes peaks in order. Its decisions fall at samples that the peaks alone fix."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self.longest_wait = round(_LEARN_S * rate_hz)
        self._intervals: deque[int] = deque(maxlen=8)
        self._contrasts: deque[float] = deque(maxlen=5)
        self._signal = self._noise = 0.0
        self._last: Peak | None = None
        self._passed: list[Peak] = []
        self._learn_at = self.longest_wait
        self._search_at: int | None = None
        self._found: list[Qrs] = []

    @property
    def threshold(self) -> float:
        return self._noise + 0.25 * (self._signal - self._noise)

    def decide(self, peaks: Iterable[Peak], scanned: int) -> list[Qrs]:
        """`peaks` are the new ones before the sample `scanned`."""
        for peak in peaks:
            self._wait_until(peak.sample)
            self._judge(peak, peak.sample + 1)
        self._wait_until(scanned)
        found, self._found = self._found, []
        return found

    def _wait_until(self, sample: int) -> None:
        while True:
            if self._search_at is not None and self._search_at <= sample:
                self._search_back(self._search_at)
            elif self._learn_at <= sample:
                self._learn(self._learn_at)
            else:
                return

    def _judge(self, peak: Peak, now: int) -> None:
        if self._signal and peak.height > self.threshold and not self._is_t_wave(peak):
            self._accept(peak, now, 0.125)
        else:
            self._noise += 0.125 * (min(peak.height, self._signal) - self._noise)
            self._passed.append(peak)

    def _is_t_wave(self, peak: Peak) -> bool:
        last = self._last
        soon = last is not None and peak.sample - last.sample < _T_WAVE_S * self._rate_hz
        # Half of the slope is a quarter of its square.
        return soon and last is not None and peak.steepness < last.steepness / 4

    def _accept(self, peak: Peak, now: int, weight: float) -> None:
        is_artefact = peak.height > _ARTEFACT_GROWTH * self._signal
        self._signal += weight * (min(peak.height, _MOST_GROWTH * self._signal) - self._signal)
        if self._last is not None:
            self._intervals.append(peak.sample - self._last.sample)
        self._contrasts.append(peak.contrast)
        contrast = 0.0 if is_artefact else min(peak.contrast, median(self._contrasts))
        self._found.append(Qrs(peak, now, self._last is not None, contrast))
        self._last = peak
        self._passed = [each for each in self._passed if each.sample > peak.sample]
        usual = fmean(self._intervals) if self._intervals else self._rate_hz
        wait = round(min(_OVERDUE * usual, _LONGEST_SEARCH_S * self._rate_hz))
        self._search_at = max(now, peak.sample + wait)
        self._learn_at = max(self._search_at, peak.sample + self.longest_wait)

    def _search_back(self, now: int) -> None:
        """A beat is overdue: take the tallest peak since the last, if it reaches half of the threshold."""
        self._search_at = None
        likely = [p for p in self._passed if p.height > self.threshold / 2 and not self._is_t_wave(p)]
        if likely:
            self._accept(max(likely, key=lambda peak: peak.height), now, 0.25)

    def _learn(self, now: int) -> None:
        """At the start, and after a silence, set the levels from the peaks at hand and judge those again."""
        peaks, self._passed = [each for each in self._passed if not self._is_t_wave(each)], []
        self._last, self._learn_at = None, now + self.longest_wait
        self._intervals.clear()
        # The tallest may be an artefact, and the second tallest no beat in a slow heart.
        tallest = sorted(peak.height for peak in peaks)[-2:]
        self._signal, self._noise = fmean(tallest) if tallest else 0.0, 0.0
        for peak in peaks:
            self._judge(peak, now)
