"""Each faulty measure here has one fault, which proves that its rule can fail."""

import itertools
from collections import deque
from typing import get_args

import numpy as np
import pytest

from bcgtui_sdk import Episode, Measure, Quantity, Row, Value
from bcgtui_sdk.conformance import check, measure_rules
from bcgtui_sdk.conformance.measure_trial import EMPTY, STILL_S, simulated_run
from bcgtui_sdk.events import State

LEVEL = Quantity("level", "Level")


def measure(process=lambda self, second: (), **members):
    own = {"name": "own", "quantities": (LEVEL,), "episodes": {"spell": "Spell"}, "process": process}
    return type("Own", (Measure,), own | members)


def giving(**by_second):
    return measure(lambda self, second: by_second.get(f"at_{second.time_s}", ()))


def holding_the_rate(ends_at):
    def process(self, second):
        self.bpm = None if second.vitals.state == ends_at else second.vitals.heart_rate_bpm or self.bpm
        yield Value("level", self.bpm)

    return measure(process, bpm=None)


def sharing():
    last = {}

    def process(self, second):
        yield Value("level", second.vitals.heart_rate_bpm and last.get("bpm"))
        last["bpm"] = second.vitals.heart_rate_bpm

    return measure(process)


def keeping(make, what):
    return measure(
        lambda self, second: self.kept.append(what(second)),
        __init__=lambda self: setattr(self, "kept", make()),
    )


def signal(second):
    return () if second.waves is None else [second.waves]


FAULTS = [
    ("declared", "no tuple", measure(quantities=LEVEL)),
    ("declared", "Two quantities", measure(quantities=(LEVEL, LEVEL))),
    ("declared", "no label", measure(episodes={"spell": ""})),
    ("results", "'depth'", giving(at_9=[Value("depth", 1)])),
    ("results", "'snore'", giving(at_9=[Episode("snore", 1)])),
    ("results", "other than a number", giving(at_9=[Value("level", "high")])),
    ("results", "alone", giving(at_9=Value("level", 1))),
    ("results", "'no-signal'", measure(lambda self, second: [Value("level", second.waves.std())])),
    ("results", "read-only", measure(lambda self, second: [each.fill(0) for each in signal(second)])),
    ("episodes", "within the run", giving(at_9=[Episode("spell", 5, 9)])),
    ("episodes", "within the run", giving(at_9=[Episode("spell", 5, -1)])),
    ("episodes", "within the run", giving(at_9=[Row("table", 9, 30, {})])),
    ("episodes", "still open", giving(at_8=[Episode("spell", 5)], at_9=[Episode("spell", 5)])),
    ("episodes", "ended only at 8", giving(at_8=[Episode("spell", 5, 3)], at_9=[Episode("spell", 5, 4)])),
    (
        "no-signal",
        "at all",
        measure(lambda self, second: [Value("level", second.vitals.heart_rate_bpm or 0)]),
    ),
    ("no-signal", "was lost", holding_the_rate("empty")),
    ("empty-bed", "person left", holding_the_rate("no-signal")),
    (
        "edges",
        "no seconds",
        measure(
            finish=lambda self: [Value("level", 60)], quantities=(Quantity("level", "Level", summary="last"),)
        ),
    ),
    (
        "edges",
        "IndexError",
        measure(lambda self, second: [Value("level", each[0, 1]) for each in signal(second)]),
    ),
    (
        "edges",
        "ZeroDivision",
        measure(lambda self, second: [Value("level", 1 / float(each.std())) for each in signal(second)]),
    ),
    ("repeat", "the first time", sharing()),
    ("memory", "kB", keeping(list, lambda second: second.time_s / 2)),
]


@pytest.mark.parametrize(("rule", "words", "faulty"), FAULTS)
def test_a_fault_fails_its_rule(rule, words, faulty):
    (outcome,) = check(faulty, only=[rule]).outcomes
    assert outcome.status == "failed"
    assert words in outcome.detail


def test_every_rule_can_fail():
    assert {rule for rule, *_ in FAULTS} == {rule.name for rule in measure_rules.RULES}


class Fair(Measure):
    """Gives all that may be known of an empty bed or a lost signal, and keeps half an hour."""

    name = "fair"
    quantities = (
        LEVEL,
        Quantity("lost_s", "Lost", summary="sum"),
        Quantity("exits", "Exits", summary="last", shown="summary"),
        Quantity("longest_s", "Longest", summary="max", shown="summary"),
    )

    def __init__(self):
        self.recent = deque(maxlen=1800)

    def process(self, second):
        self.recent.append(second.time_s / 2)
        yield Value("lost_s", int(second.waves is None))
        yield Value("level", np.nan if second.waves is None else second.waves.std())

    def finish(self):
        yield from (Value("exits", 0), Value("longest_s", len(self.recent)))
        yield from [Row("whole", 0, 1, {"is_long": np.True_, "unknown": float("nan")})] * bool(self.recent)


def test_counts_zeros_of_the_whole_run_and_values_of_the_waves_pass():
    report = check(Fair)
    assert {each.status for each in report.outcomes} == {"passed"}, str(report)


def test_the_simulated_seconds_are_what_a_run_can_give():
    run = simulated_run()
    assert {each.vitals.state for each in run} == set(get_args(State))
    assert {each.vitals.in_bed for each in run[EMPTY]} == {False}
    assert {each.vitals.state for each in run[5:STILL_S]} == {"ok"}
    intervals = [interval for each in run for interval in each.intervals]
    assert len(intervals) > 300
    for before, after in itertools.pairwise(intervals):
        assert after.follows == (abs(after.time_s - after.duration_s - before.time_s) < 1e-6)
