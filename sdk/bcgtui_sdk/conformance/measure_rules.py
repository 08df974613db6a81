"""The rules for measures.

A measure gets ten simulated minutes with every state, a held breath and a bed exit. The kit cannot tell
whether a number is right. `no-signal` and `empty-bed` skip counts and figures of the whole run. Those are
the quantities with `summary="sum"`, `summary="last"` or `shown="summary"`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from bcgtui_sdk.conformance.footprint import held_bytes
from bcgtui_sdk.conformance.measure_trial import (
    EMPTY,
    RUN_S,
    STILL_S,
    MeasureTrial,
    feed,
    joined,
    no_signal,
    read_only,
    simulated_run,
)
from bcgtui_sdk.conformance.report import Breach, Rule
from bcgtui_sdk.events import Episode, Quantity, Row
from bcgtui_sdk.measure import Second, Value

# Twice the usual window of HRV.
_FORGET_S = 600
# For times that a measure has rounded.
_SLACK_S = 0.01
_HALF_HOUR_S = 1800
# A third of what a list of one number a second takes in half an hour.
_MOST_GROWTH_BYTES = 20_000


def _declared(trial: MeasureTrial) -> None:
    quantities, episodes = trial.kind.quantities, trial.kind.episodes
    if not (isinstance(quantities, tuple | list) and all(isinstance(each, Quantity) for each in quantities)):
        raise Breach(f"quantities is {quantities!r:.60}, which is no tuple of Quantity.")
    if not (isinstance(episodes, Mapping) and all(isinstance(each, str) for each in episodes)):
        raise Breach(f"episodes is {episodes!r:.60}, which is no dict of kinds and labels.")
    keys = [each.key for each in quantities]
    for name, label in [*((each.key, each.label) for each in quantities), *episodes.items()]:
        if not (isinstance(label, str) and label.strip()):
            raise Breach(f"'{name}' has no label.")
        if keys.count(name) > 1:
            raise Breach(f"Two quantities have the key '{name}'.")


def _results(trial: MeasureTrial) -> str:
    keys = {each.key for each in trial.kind.quantities}
    for _, item in trial.whole:
        if isinstance(item, Value) and item.key not in keys:
            raise Breach(f"It gave a value for '{item.key}', which is not among its quantities.")
        if isinstance(item, Episode) and item.kind not in trial.kind.episodes:
            raise Breach(f"It gave an episode of the kind '{item.kind}', which is not among its episodes.")
    known = {item.key for _, item in trial.whole if isinstance(item, Value) and item.value is not None}
    return f"It gave no value for: {', '.join(sorted(keys - known))}." if keys - known else ""


def _episodes(trial: MeasureTrial) -> None:
    for given in trial.whole, feed(trial.kind(), simulated_run(is_fast=True)):
        began_s: dict[str, float] = {}
        ended_s: dict[str, float] = {}
        for now_s, item in given:
            if not isinstance(item, Episode | Row):
                continue
            end_s = item.time_s + (item.duration_s or 0)
            if not 0 <= item.time_s <= end_s <= now_s + _SLACK_S:
                raise Breach(f"In second {now_s} it gave {item}, which does not lie within the run so far.")
            if isinstance(item, Row):
                continue
            open_s = began_s.pop(item.kind, None)
            if open_s is not None and item.duration_s is None:
                raise Breach(f"It gave {item} while the one that began at {open_s:g} s was still open.")
            if item.time_s < ended_s.get(item.kind, 0) - _SLACK_S:
                raise Breach(f"It gave {item}, but the one before ended only at {ended_s[item.kind]:g} s.")
            (began_s if item.duration_s is None else ended_s)[item.kind] = end_s


def _no_signal(trial: MeasureTrial) -> None:
    for key, value in _last_values(trial, no_signal(STILL_S), STILL_S).items():
        raise Breach(f"In a run with no signal at all, it gave {value:g} for '{key}'.")
    lost = joined(simulated_run()[:STILL_S], no_signal(_FORGET_S + 60))
    for key, value in _last_values(trial, lost, 60).items():
        raise Breach(f"10 minutes after the signal was lost, it gave {value:g} for '{key}'.")


def _empty_bed(trial: MeasureTrial) -> None:
    # An empty bed has a signal, and a value of that is fair. So two people get the very same waves, and
    # any difference comes from the beats or breaths of one who has left.
    run, fast = simulated_run(), simulated_run(is_fast=True)
    other = [replace(each, waves=run[at].waves) for at, each in enumerate(fast[:STILL_S])]
    after = [run[EMPTY]] * (_FORGET_S // len(run[EMPTY]) + 1)
    first, second = (_last_values(trial, joined(stay, *after), 60) for stay in (run[:STILL_S], other))
    for key in sorted({*first, *second}):
        if not math.isclose(first.get(key, math.nan), second.get(key, math.nan), rel_tol=1e-6, abs_tol=1e-9):
            raise Breach(f"10 minutes after the person left, '{key}' still came from their beats or breaths.")


def _edges(trial: MeasureTrial) -> None:
    for _, item in feed(trial.kind(), []):
        if not isinstance(item, Value) or item.value:
            raise Breach(f"In a run with no seconds, it gave {item}.")
    feed(trial.kind(), simulated_run()[:1])
    for gain in 1, 0:
        feed(trial.kind(), (_one_channel(each, gain) for each in simulated_run()[:STILL_S]))


def _repeat(trial: MeasureTrial) -> None:
    alone, neighbour = trial.whole, trial.kind()

    def beside_another() -> Iterator[Second]:
        for own, other in zip(simulated_run(), simulated_run(is_fast=True), strict=True):
            list(neighbour.process(other) or ())
            yield own

    for first, again in itertools.zip_longest(alone, feed(trial.kind(), beside_another())):
        # As text, since NaN is not equal to itself.
        if repr(first) != repr(again):
            raise Breach(
                f"It gave {first.item if first else 'nothing more'} the first time, "
                f"and {again.item if again else 'nothing more'} the second."
            )


def _memory(trial: MeasureTrial) -> str:
    measure = trial.kind()
    sizes: list[list[int]] = [[], [], [], []]
    for index, second in enumerate(joined(*[simulated_run()] * (4 * _HALF_HOUR_S // RUN_S))):
        list(measure.process(second) or ())
        if index % 170 == 0 and (half_hour := index // _HALF_HOUR_S) % 2:
            sizes[half_hour].append(held_bytes(measure))
    # The most against the least, so that a buffer which fills and empties passes.
    early, late = max(sizes[1]), min(sizes[3])
    found = f"It held up to {early / 1000:.0f} kB in the first hour, and {late / 1000:.0f} kB near 2 hours."
    if late - early > _MOST_GROWTH_BYTES:
        raise Breach(found)
    return found


def _last_values(trial: MeasureTrial, seconds: Iterable[Second], span_s: int) -> dict[str, float]:
    """Give the values from the end of a run. Counts and figures of the whole run may be known there."""
    judged = [
        each.key
        for each in trial.kind.quantities
        if each.shown != "summary" and each.summary in ("mean", "min", "max")
    ]
    run = list(seconds)
    return {
        item.key: item.value
        for time_s, item in feed(trial.kind(), run)
        if time_s > len(run) - span_s and isinstance(item, Value) and item.key in judged
        if item.value is not None
    }


def _one_channel(second: Second, gain: float) -> Second:
    waves = None if second.waves is None else gain * second.waves[:, :1]
    vitals = replace(second.vitals, channels=second.vitals.channels[:1])
    return replace(second, vitals=vitals, waves=read_only(waves))


RULES: tuple[Rule[MeasureTrial], ...] = (
    Rule(
        "declared",
        "Each quantity has its own key, and each quantity and episode has a label.",
        'Write, say, quantities = (Quantity("depth", "Depth"),) and episodes = {"snore": "Snoring"}',
        _declared,
        passes_when="Each quantity has its own key. Each quantity and kind of episode has a label.",
    ),
    Rule(
        "results",
        "In every state it gives only what it declares, and raises nothing.",
        "Declare each key and kind. Expect None for `waves` and the rates. Never write to `waves`.",
        _results,
        needs="declared",
        passes_when="It raises nothing, and gives only numbers, declared keys and declared kinds.",
    ),
    Rule(
        "episodes",
        "Episodes and rows lie within the run, and episodes of one kind do not overlap.",
        "Give Episode(kind, time_s) once as it begins. Give it once more as it ends, with its duration.",
        _episodes,
        needs="results",
        passes_when="Episodes and rows lie between 0 and the present second. An episode begins only once. "
        "Those of one kind do not overlap.",
    ),
    Rule(
        "no-signal",
        "With no signal it gives no value.",
        'Give nothing, rather than 0 or an old value. A count may go on: declare summary="sum" or "last".',
        _no_signal,
        needs="results",
        passes_when="It gives no value in a run with no signal, or 10 minutes after the signal was lost.",
    ),
    Rule(
        "empty-bed",
        "In an empty bed it gives no value of the person who left.",
        "Drop old beats and breaths by their time, or give nothing unless `vitals.in_bed` is true.",
        _empty_bed,
        needs="results",
        passes_when="10 minutes after a person left, no value depends on their beats or breaths. Values "
        "from `waves` are allowed.",
    ),
    Rule(
        "edges",
        "An empty run, one second, one channel and a flat line do no harm.",
        "Expect finish() with no process() before it, and do not divide by a count or a spread of zero.",
        _edges,
        needs="results",
        passes_when="It raises nothing on one second, one channel or a flat line. In a run with no seconds "
        "it gives nothing, or only values of 0.",
    ),
    Rule(
        "repeat",
        "The same seconds give the same results, also while another run goes on.",
        "Make all state in __init__, and keep none in the class or the module. Use no clock or chance.",
        _repeat,
        needs="results",
        passes_when="A second run gives the same results, while another run with other data goes on.",
    ),
    Rule(
        "memory",
        "Its memory stops growing.",
        "Keep running sums, or only the recent past: a deque with a maxlen.",
        _memory,
        needs="results",
        passes_when="Its memory grows by at most 20 kB from the first hour to the last half hour of a "
        "two-hour run.",
    ),
)
