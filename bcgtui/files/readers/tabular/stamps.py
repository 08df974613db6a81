"""Finds the step and the holes in time stamps that may be rounded, jittered or taken in bursts."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from bcgtui_sdk import Floats

_STRETCH_ROWS = 1 << 20
_FEWEST_FOR_STATISTICS = 24
_LONGEST_BURST_S = 2.5
_STEADY_WINDOW_S = 5.0
_STEADY_WITHIN = 0.05
# A longer jump is a clock that was set, as on a board that boots into 1970.
_LONGEST_HOLE_S = 7 * 86_400.0


@dataclass
class Timing:
    """`holes` has the seconds lost before a row, and NaN where the stamps go back or are set."""

    span_s: float = 0.0
    steps: int = 0
    error_s: float = 0.0
    steady: bool = True
    exact: bool = True
    """Every stamp is good to a fraction of a step, so not even one lost sample goes unseen."""
    holes: dict[int, float] = field(default_factory=dict)

    @property
    def rate_hz(self) -> float:
        """A round rate where the stamps cannot tell it from the measured one. NaN if there is none."""
        if not (self.steady and self.steps and self.span_s > 0):
            return math.nan
        rate_hz = self.steps / self.span_s
        nearest = round(rate_hz * 2, 0) / 2
        if abs(nearest - rate_hz) <= rate_hz * min(self.error_s / self.span_s, 0.002):
            return nearest
        return float(f"{rate_hz:.8g}")


class Stamps:
    """Takes a time column in pieces, and judges it a stretch at a time so that memory stays flat.

    `wraps` are the values at which the column may start again from zero.
    """

    def __init__(self, unit_s: float, wraps: tuple[float, ...]) -> None:
        self._unit_s = unit_s
        self._wraps = wraps
        self._held: list[Floats] = []
        self._count = 0
        self._first_row = 0
        self._timing = Timing()

    def add(self, stamps: Floats) -> None:
        self._held.append(stamps.copy())
        self._count += len(stamps)
        while self._count >= 2 * _STRETCH_ROWS:
            held = np.concatenate(self._held)
            self._judge(held[: _STRETCH_ROWS + 1])
            self._held, self._count = [held[_STRETCH_ROWS:]], self._count - _STRETCH_ROWS
            self._first_row += _STRETCH_ROWS

    def finish(self) -> Timing:
        self._judge(np.concatenate(self._held))
        return self._timing

    def _judge(self, stamps: Floats) -> None:
        known = np.flatnonzero(np.abs(stamps) < 1e30)
        if len(known) < 2:
            return
        steps = np.diff(stamps[known] if len(known) < len(stamps) else stamps)
        back = np.flatnonzero(steps < 0)
        for wrap in self._wraps:
            was, now = stamps[known[back]], stamps[known[back + 1]]
            steps[back[(0.9 * wrap < was) & (was < wrap) & (now < 0.1 * wrap)]] += wrap
        if len(known) < len(stamps):
            steps = _spread(steps, np.diff(known))
        own, total = _timing(steps * self._unit_s), self._timing
        if own.span_s > 0 and total.span_s > 0:
            own.steady &= abs(own.steps / own.span_s * total.span_s / total.steps - 1) < _STEADY_WITHIN
        total.span_s += own.span_s
        total.steps += own.steps
        total.error_s = math.hypot(total.error_s, own.error_s)
        total.steady &= own.steady
        total.exact &= own.exact
        total.holes |= {self._first_row + int(known[0]) + row: lost for row, lost in own.holes.items()}


def _spread(steps: Floats, rows: np.ndarray) -> Floats:
    """Rows without a stamp share the time between their neighbours, but for what looks like a hole."""
    shares = steps / rows
    usual = np.median(shares)
    shares[np.abs(shares - usual) > 0.2 * usual] = usual
    spread: Floats = np.repeat(shares, rows)
    spread[np.cumsum(rows) - 1] = steps - shares * (rows - 1)
    return spread


def typical_step(stamps: Floats) -> float:
    """The mean step of finite stamps, roughly and in any unit, whatever the bursts and holes."""
    steps = np.diff(stamps)
    if not (steps > 0).any():
        return math.nan
    # A jump back must not cancel the steps before it.
    steps[steps < -4 * np.median(steps[steps > 0])] = 0
    lag = max(1, min(len(steps) // 4, 2048))
    times = np.concatenate([[0], np.cumsum(steps)])
    return float(np.median(times[lag:] - times[:-lag]) / lag or steps.mean())


def _timing(steps: Floats) -> Timing:
    if not (steps > 0).any():
        return Timing(steady=False)
    usual = _usual_step(steps)
    _repair_strays(steps, usual)
    restarts = np.flatnonzero((steps < -4 * usual) | (steps > max(_LONGEST_HOLE_S, 4 * usual)))
    steps[restarts] = np.median(steps) if len(restarts) else 0
    median = float(np.median(steps))
    near = np.abs(steps - median) < 0.2 * median
    long = np.flatnonzero(steps > 1.5 * median)
    if len(steps) < _FEWEST_FOR_STATISTICS:
        exact = bool(near.mean() > 0.5)
        if not exact and np.ptp(steps) > 1.01 * steps.min():
            return Timing(steady=False)
        holes = dict.fromkeys(long.tolist(), math.inf) if exact else {}
    else:
        is_even = usual < 1.5 * median and near.sum() >= 0.98 * (len(steps) - len(long))
        exact = bool(is_even and _lost(steps, long))
        holes = dict.fromkeys(long.tolist(), math.inf) if exact else _lasting_delays(steps, usual)
    cuts = np.union1d(list(holes), restarts).astype(int)
    timing = _measure(steps, cuts, usual)
    if timing.span_s <= 0:
        return Timing(steady=False)
    step_s = timing.span_s / timing.steps
    timing.exact = exact
    timing.holes = {at + 1: float(steps[at]) - step_s if exact else lost for at, lost in holes.items()}
    timing.holes |= {int(at) + 1: math.nan for at in restarts}
    steps[cuts] = step_s
    in_a_row = int(np.count_nonzero(np.diff(cuts) == 1))
    timing.steady = in_a_row < max(4, len(cuts) / 2) and _is_steady(steps, step_s, usual)
    return timing


def _usual_step(steps: Floats) -> float:
    """The step in which most of the time passes: between bursts, where there are any."""
    rising = np.sort(steps[steps > 0])
    rising = rising[: len(rising) - min(8, len(rising) // 3)]
    rising = rising[rising <= max(_LONGEST_BURST_S, 2 * rising[len(rising) // 2])]
    passed = np.cumsum(rising)
    return float(rising[np.searchsorted(passed, passed[-1] / 2)])


def _repair_strays(steps: Floats, usual: float) -> None:
    """One wrong stamp makes a jump and a jump back, and says nothing of the samples."""
    both = steps[:-1] + steps[1:]
    strays = np.flatnonzero((np.minimum(steps[:-1], steps[1:]) < -2 * usual) & (np.abs(both) < 4 * usual))
    for at in strays[np.maximum(steps[strays], steps[strays + 1]) > 2 * usual]:
        steps[at : at + 2] = both[at] / 2


def _lost(steps: Floats, long: np.ndarray) -> bool:
    """Whether the long steps among even ones are losses, and not rounding or a delay that is made up."""
    if len(long) and (steps[np.minimum(long + 1, len(steps) - 1)] < 0.8 * np.median(steps)).any():
        return False
    # 800 Hz in whole milliseconds steps by 1, 1, 1, 2 for ever.
    apart = np.diff(long)
    if len(apart) < 4 or np.median(steps[long]) > 2.1 * np.median(steps) or np.median(apart) > 50:
        return True
    return bool(np.mean(np.abs(apart - np.median(apart)) <= 1) < 0.9)


def _lasting_delays(steps: Floats, usual: float) -> dict[int, float]:
    """A late stamp is a hole only if the stamps after it never catch up.

    Stamps can be late but hardly early, so the least lateness on each side is what is compared.
    """
    times = np.concatenate([[0], np.cumsum(steps)])
    rough = float(np.mean(steps[steps <= 4 * usual]))
    if not rough > 0:
        return {}
    burst_rows = max(1, round(min(usual / rough, len(steps))))
    lag = max(1, min(32 * burst_rows, len(steps) // 4))
    slopes = (times[lag:] - times[:-lag]) / lag
    middle = np.quantile(slopes, 0.5, method="lower")
    step_s = float(np.mean(slopes[np.abs(slopes - middle) <= abs(middle) * max(0.1, 1.5 * burst_rows / lag)]))
    if not step_s > 0:
        return {}
    late = times - np.arange(len(times)) * step_s
    window = max(2, min(8 * burst_rows, len(late) // 6))
    least = late[: len(late) // window * window].reshape(-1, window).min(axis=1)
    wander = float(np.quantile(np.abs(np.diff(least)), 0.7, method="lower"))
    enough = max(0.6 * step_s, 7 * wander, 0.6 * usual)
    holes: dict[int, float] = {}
    start = 0
    for at in np.flatnonzero(steps > max(1.5 * usual, step_s + enough)).tolist():
        catching_up = int(min(2 * steps[at] / step_s, 20_000))
        if at + catching_up >= len(late) and steps[at] < 8 * usual:
            continue  # the end comes too soon to tell
        before = late[max(start, at - window) : at + 1].min()
        if late[at + 1 : at + 1 + window + catching_up].min() - before > max(enough, 0.1 * steps[at]):
            holes[at] = float(late[at + 1 : at + 1 + window + min(catching_up, 8 * window)].min() - before)
            start = at + 1
    return holes


def _measure(steps: Floats, cuts: np.ndarray, usual: float) -> Timing:
    """Time over samples, outside the holes. Bursts count whole: a part of one has no time of its own."""
    counted = np.ones(len(steps), bool)
    counted[cuts] = False
    if not counted.any():
        return Timing()
    if usual > 1.9 * steps[counted].mean():
        whole = np.zeros(len(steps), bool)
        for first, end in zip([0, *(cuts + 1)], [*cuts, len(steps)], strict=True):
            if len(starts := first + np.flatnonzero(steps[first:end] > usual / 2)) > 1:
                whole[starts[0] + 1 : starts[-1] + 1] = True
        if not whole.any():
            return Timing()
        counted = whole
    kept = steps[counted]
    return Timing(float(kept.sum()), len(kept), 3 * float(kept.std()) * math.sqrt(len(cuts) + 1))


def _is_steady(steps: Floats, step_s: float, usual: float) -> bool:
    """A rate that changes along the way would make every heart rate wrong by as much."""
    window = round(min(max(_STEADY_WINDOW_S, 64 * usual) / step_s, len(steps) // 3))
    if window < 8:
        return True
    spans = steps[: len(steps) // window * window].reshape(-1, window).sum(axis=1)
    off = spans - window * step_s
    allowed = _STEADY_WITHIN * window * step_s + 2 * usual
    # A stall that is made up for lengthens one window and shortens the next.
    made_up = np.abs(off[:-1] + off[1:]) < allowed
    made_up &= np.minimum(np.abs(off[:-1]), np.abs(off[1:])) > allowed / 2
    wrong = (np.abs(off) > allowed) & ~np.append(made_up, False) & ~np.insert(made_up, 0, False)
    return bool(wrong.mean() <= 0.02)
