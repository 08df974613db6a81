"""Makes the seconds of a simulated run, and feeds them to a measure under check."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from bcgtui_sdk.conformance.report import Breach, must_not_raise
from bcgtui_sdk.data import Channel, Floats
from bcgtui_sdk.events import Beat, Breath, ChannelVitals, Episode, Row, State, Vitals
from bcgtui_sdk.measure import WAVE_RATE_HZ, Interval, Measure, Measured, Second, Value
from bcgtui_sdk.simulation import Body, Phase, Scenario, plain_device

RUN_S = 600
STILL_S = 120
"""The run starts with so many seconds of lying still."""
EMPTY = slice(370, 430)
"""Seconds of the run in which the bed is empty."""

_SCRIPT = (
    *(Phase("still", 200), Phase("turn", 6), Phase("still", 60), Phase("held-breath", 30)),
    *(Phase("still", 60), Phase("fidget", 4), Phase("absent", 90), Phase("turn", 8), Phase("still", 142)),
)
_SETTLING_S = 5
_FROM_SPECTRUM = range(225, 235)
_NOISY = range(500, 505)
_NO_SIGNAL = range(530, 545)
_CHANNELS = (Channel("left", WAVE_RATE_HZ), Channel("right", WAVE_RATE_HZ))
_STATES: dict[str, State] = {"absent": "empty", "turn": "movement", "fidget": "movement"}


class Given(NamedTuple):
    """What a measure gave, and the time that the run had reached."""

    time_s: int
    item: Measured


class MeasureTrial:
    def __init__(self, kind: type[Measure]) -> None:
        self.kind = kind

    @cached_property
    def whole(self) -> list[Given]:
        return feed(self.kind(), simulated_run())


def feed(measure: Measure, seconds: Iterable[Second]) -> list[Given]:
    """Run a measure to the end. A value that is not known becomes None."""
    given, time_s = [], 0
    for second in seconds:
        time_s = second.time_s
        with must_not_raise(f"In second {time_s}, in the state '{second.vitals.state}', it"):
            given += [Given(time_s, each) for each in _checked(measure.process(second))]
    return given + [Given(time_s, each) for each in _checked(measure.finish())]


@cache
def simulated_run(*, is_fast: bool = False) -> tuple[Second, ...]:
    """Make ten minutes with every state, from the body's true beats and breaths."""
    scenario = Scenario(description="", script=_SCRIPT)
    if is_fast:
        scenario = replace(scenario, heart_rate_bpm=(105, 115), breathing_rate_bpm=(22, 26))
    body = Body(scenario, seed=is_fast)
    spans, beats_s, breaths_s = body.spans(RUN_S), body.beats_s(RUN_S), body.breaths_s(RUN_S)
    seconds, ok_from_s, beats_from_s = [], 0, 0
    for time_s, waves in zip(range(1, RUN_S + 1), plain_device(body, _CHANNELS), strict=False):
        activity = next(span.activity for span in spans if span.end_s >= time_s)
        state = _STATES.get(activity, "starting" if time_s <= _SETTLING_S else "ok")
        state = "no-signal" if time_s in _NO_SIGNAL else "noisy" if time_s in _NOISY else state
        second = _second(time_s, state, waves)
        if state == "ok":
            beats_from_s = time_s if time_s in _FROM_SPECTRUM else beats_from_s
            beats = _steps(beats_s, beats_from_s, time_s)
            vitals = replace(
                second.vitals,
                heart_rate_bpm=_rate_bpm(beats_s, time_s),
                breathing_rate_bpm=None if activity == "held-breath" else _rate_bpm(breaths_s, time_s),
                heart_rate_from="spectrum" if time_s in _FROM_SPECTRUM else "beats",
            )
            second = replace(
                second,
                vitals=vitals,
                beats=tuple(Beat(at_s, step_s, 0.9) for at_s, step_s, _ in beats),
                intervals=tuple(Interval(at_s, step_s, follows) for at_s, step_s, follows in beats if step_s),
                breaths=tuple(Breath(*each[:2]) for each in _steps(breaths_s, ok_from_s, time_s)),
            )
        else:
            ok_from_s = beats_from_s = time_s
        seconds.append(second)
    return tuple(seconds)


def no_signal(count: int) -> list[Second]:
    return [_second(time_s, "no-signal", None) for time_s in range(1, count + 1)]


def joined(*parts: Sequence[Second]) -> Iterator[Second]:
    """Put seconds one after another on a new time line, each with its own copy of the waves."""
    for time_s, second in enumerate(itertools.chain(*parts), 1):
        shift_s = time_s - second.time_s
        yield Second(
            time_s,
            replace(second.vitals, time_s=time_s),
            tuple(replace(each, time_s=each.time_s + shift_s) for each in second.beats),
            tuple(each._replace(time_s=each.time_s + shift_s) for each in second.intervals),
            tuple(replace(each, time_s=each.time_s + shift_s) for each in second.breaths),
            read_only(second.waves),
        )


def read_only(waves: Floats | None) -> Floats | None:
    if waves is not None:
        waves = waves.copy()
        waves.flags.writeable = False
    return waves


def _second(time_s: int, state: State, waves: Floats | None) -> Second:
    kurtosis, quality = (5.0, 0.9) if state == "ok" else (None, None)
    channels = tuple(ChannelVitals(each.name, kurtosis, quality, state == "ok") for each in _CHANNELS)
    in_bed = None if state in ("starting", "no-signal") else state != "empty"
    vitals = Vitals(time_s, state, channels=channels, in_bed=in_bed)
    return Second(time_s, vitals, waves=None if state == "no-signal" else read_only(waves))


def _steps(times_s: Floats, from_s: float, time_s: int) -> list[tuple[float, float | None, bool]]:
    """List the events of the second before: each time, its interval, and whether one came before that."""
    known = times_s[(times_s >= from_s) & (times_s < time_s - 1)].tolist()
    return [
        (at_s, at_s - known[index - 1] if index else None, index > 1)
        for index, at_s in enumerate(known)
        if at_s >= time_s - 2
    ]


def _rate_bpm(times_s: Floats, time_s: int) -> float | None:
    steps_s = np.diff(times_s[times_s < time_s][-8:])
    return round(60 / float(np.median(steps_s)), 1) if len(steps_s) else None


def _checked(given: Iterable[object] | None) -> Iterator[Measured]:
    if isinstance(given, Value | Episode | Row):
        raise Breach(f"It returned {given} alone.", "Return a list, or use yield.")
    for each in given or ():
        if isinstance(each, Value):
            figures: list[object] = [each.value]
        elif isinstance(each, Episode):
            figures = [each.time_s, each.duration_s]
        elif isinstance(each, Row):
            figures = [each.time_s, each.duration_s, *each.values.values()]
        else:
            raise Breach(f"It gave {each!r:.60}, which is not a Value, Episode or Row.")
        if not all(one is None or isinstance(one, numbers.Real | np.bool_) for one in figures):
            raise Breach(f"It gave {each!r:.100}, which holds something other than a number.")
        if isinstance(each, Value) and not (each.value is None or np.isfinite(each.value)):
            each = Value(each.key, None)
        yield each
