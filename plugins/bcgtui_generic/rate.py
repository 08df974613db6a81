"""Measures a sample rate from when the samples arrive."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

_MEASURE_S = 4.0
_LEAST_S = 1.5
# The core gives up on a silent device 10 s after opening it.
_DUE_AFTER_OPENING_S = 7.5
_LONGEST_PAUSE_S = 1.2
_LEAST_ARRIVALS = 4
_USUAL_RATES_HZ = (
    *(10, 20, 25, 40, 50, 62.5, 64, 80, 100, 125, 128, 200, 250, 256, 400, 500, 512),
    *(1000, 1024, 2000, 2048, 4000, 5000, 8000, 10_000),
)
_ROUNDING = 0.003

STILL_MEASURING = "Samples came, but not steadily enough to measure their rate. Give it: --rate HZ"


class Stopwatch:
    """Times the latest unbroken run of arrivals, and says when it is long enough."""

    def __init__(self) -> None:
        self._opened_s = 0.0
        self.arrivals_s: list[float] = []

    def opened(self, now_s: float) -> None:
        self._opened_s, self.arrivals_s = now_s, []

    def arrived(self, now_s: float) -> None:
        if self.arrivals_s and now_s - self.arrivals_s[-1] > _LONGEST_PAUSE_S:
            self.arrivals_s = []
        self.arrivals_s.append(now_s)

    @property
    def span_s(self) -> float:
        return self.arrivals_s[-1] - self.arrivals_s[0] if len(self.arrivals_s) >= _LEAST_ARRIVALS else 0.0

    def is_done(self, now_s: float, link_lost: bool = False) -> bool:
        hurried = link_lost or now_s - self._opened_s >= _DUE_AFTER_OPENING_S
        return self.span_s >= (_LEAST_S if hurried else _MEASURE_S)

    def note(self, rate_hz: float) -> str:
        return (
            f"No rate was given. Measured {rate_hz:g} Hz over {self.span_s:.1f} s; --rate HZ sets it exactly."
        )

    def rate_hz(self, totals: Mapping[float, float]) -> float:
        """`totals` is how many samples there had been at each arrival, by its time.

        A sample can be late but never early, so the rate is taken between the promptest arrival of the first
        third and that of the last. Bursts and a busy computer then hardly matter.
        """
        time_s, total = np.array([(each, totals[each]) for each in dict.fromkeys(self.arrivals_s)]).T
        third = max(1, len(total) // 3)
        first, last = 0, len(total) - 1
        for _ in range(3):
            lead = total - time_s * (total[last] - total[first]) / (time_s[last] - time_s[first])
            first, last = int(lead[:third].argmax()), len(total) - third + int(lead[-third:].argmax())
        return max(1.0, float((total[last] - total[first]) / (time_s[last] - time_s[first])))


def rounded(rate_hz: float) -> float:
    """A usual rate if one is within the measurement's error, else three digits."""
    usual_hz = min(_USUAL_RATES_HZ, key=lambda each: abs(each - rate_hz))
    return float(usual_hz if abs(usual_hz - rate_hz) <= _ROUNDING * rate_hz else f"{rate_hz:.3g}")
