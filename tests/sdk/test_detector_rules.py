"""Each detector here has one fault, which proves that its rule can fail."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest

from bcgtui_sdk import Detection, Detector, Options, WholeDetector
from bcgtui_sdk.conformance import check, detector_rules


class Metronome(Detector):
    """Keeps every rule, and ignores the heart."""

    name = "metronome"
    latency_s = 0.5

    def reset(self):
        self.fed = 0

    def process(self, samples):
        start, self.fed = self.fed, self.fed + len(samples)
        ends = range(start // 100 * 100 + 100, self.fed + 1, 100)
        return self.spoil([Detection(end - 50, end) for end in ends], samples)

    def spoil(self, beats, samples):
        return beats


def spoilt(spoil, **members):
    return type("Faulty", (Metronome,), {"spoil": spoil, **members})


def each_beat(change):
    return spoilt(lambda self, beats, samples: [replace(beat, **change(self, beat)) for beat in beats])


@dataclass(frozen=True)
class Step(Options):
    step: int = 1


class Late(Metronome):
    """Returns each beat with the block after the one that decided it."""

    held = ()

    def spoil(self, beats, samples):
        beats, self.held = self.held, beats
        return beats

    def flush(self):
        return self.held


class Forgetful(Metronome):
    def reset(self):
        self.fed = getattr(self, "fed", 0)


class Hoarder(Metronome):
    def reset(self):
        self.fed, self.kept = 0, np.empty((0, 1))

    def spoil(self, beats, samples):
        self.kept = np.concatenate([self.kept, samples])
        return beats


class SharedHoarder(Metronome):
    views: ClassVar = []

    def spoil(self, beats, samples):
        self.views.append(samples[:1])
        return beats


FAULTS = [
    ("beats", spoilt(lambda self, beats, samples: []), "it gave 0 beats"),
    ("beats", spoilt(lambda self, beats, samples: beats, rates_hz=100), "no tuple of whole rates"),
    ("beats", spoilt(lambda self, beats, samples: [each.sample for each in beats]), "a list of Detection"),
    ("beats", spoilt(lambda self, beats, samples: samples.fill(0) or beats), "changed the samples"),
    (
        "beats",
        spoilt(lambda self, beats, _: beats * (self.setup.rate_hz == 100), rates_hz=(100, 200)),
        "At 200 Hz",
    ),
    (
        "options",
        spoilt(lambda self, beats, _: beats[:: self.options.step], options_class=Step),
        "step=0 raised",
    ),
    ("order", spoilt(lambda self, beats, samples: beats[::-1]), "came after one decided"),
    ("order", each_beat(lambda self, beat: {"sample": 5}), "came after the one at 5"),
    ("order", each_beat(lambda self, beat: {"confidence": 93}), "confidence=93"),
    ("blocks", each_beat(lambda self, beat: {"decided": self.fed}), "in one block"),
    ("blocks", spoilt(lambda self, beats, samples: beats * (len(samples) > 50)), "in small ones"),
    ("latency", spoilt(Metronome.spoil, latency_s=0.4), "Declared 0.40 s, measured 0.50 s"),
    ("latency", Late, "was returned when"),
    ("reset", Forgetful, "after reset()"),
    (
        "gain",
        spoilt(lambda self, beats, samples: beats * int(np.ptp(samples) > 1)),
        "a millionth of the gain",
    ),
    ("gain", spoilt(lambda self, beats, samples: beats * int(samples.mean() < samples.std())), "an offset"),
    (
        "edges",
        spoilt(lambda self, beats, samples: beats * (samples[0, 0] is not None)),
        "an empty block it raised IndexError",
    ),
    (
        "edges",
        spoilt(lambda self, beats, samples: beats and beats * bool(1 / float(samples.std()))),
        "a line of zeros",
    ),
    ("memory", Hoarder, "kB after 6"),
    ("memory", SharedHoarder, "kB after 6"),
]


def test_the_detector_that_the_faults_are_added_to_passes():
    assert {each.status for each in check(Metronome).outcomes} == {"passed"}


@pytest.mark.parametrize(("rule", "kind", "seen"), FAULTS, ids=[each[0] for each in FAULTS])
def test_a_fault_breaks_its_rule(rule, kind, seen):
    (outcome,) = check(kind, only=[rule]).outcomes
    assert outcome.status == "failed"
    assert seen in outcome.detail
    assert outcome.remedy


def test_every_rule_has_a_fault_above():
    assert {rule for rule, *_ in FAULTS} == {rule.name for rule in detector_rules.RULES}


@pytest.mark.parametrize(("locks_at_s", "passes"), [(15, True), (16, False)])
def test_a_backlog_on_locking_on_may_be_15_s_old(locks_at_s, passes):
    class Locking(Metronome):
        held = ()

        def spoil(self, beats, samples):
            self.held = [
                *self.held,
                *(replace(each, decided=max(each.decided, 100 * locks_at_s)) for each in beats),
            ]
            beats, self.held = (self.held, ()) if self.fed >= 100 * locks_at_s else ((), self.held)
            return beats

    assert check(Locking, only=["latency"]).passed == passes


def test_a_detector_that_cannot_be_made_fails_once_with_the_place():
    outcomes = check(spoilt(Metronome.spoil, reset=lambda self: {}["key"])).outcomes
    assert [each.status for each in outcomes] == ["failed"] + ["skipped"] * (len(outcomes) - 1)
    assert "KeyError: 'key' (test_detector_rules.py, line" in outcomes[0].detail
    assert isinstance(outcomes[0].cause, KeyError)


class Whole(WholeDetector):
    name = "whole"

    def find_beats(self, signal, rate_hz):
        return range(50, len(signal), rate_hz)


def test_a_whole_detector_keeps_every_rule():
    assert check(Whole).passed


def test_one_that_decides_only_in_flush_must_say_that_it_does_not_stream():
    report = check(type("Streaming", (Whole,), {"streams": True, "latency_s": 1e9}), only=["latency"])
    assert not report.passed
    assert "only in flush()" in report.outcomes[-1].detail
