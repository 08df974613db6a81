"""Each faulty output here has one fault, which proves that its rule can fail."""

import time

import pytest

from bcgtui_sdk import BcgtuiError, Block, Output, events
from bcgtui_sdk.conformance import check, output_rules, sensor_rules

KINDS = {
    each.kind for each in vars(events).values() if isinstance(each, type) and events.Event in each.__bases__
}


class Sound(Output):
    name = "sound"
    wants_samples = True

    def __init__(self, url, run_name):
        pass

    def send(self, event):
        self.last = event

    def close(self):
        pass


def faulty(**members):
    return type("Faulty", (Sound,), members)


FAULTS = [
    ("events", "'later'", faulty(send=lambda self, event: dict.fromkeys(KINDS)[event.kind])),
    ("events", "'vitals'", faulty(send=lambda self, event: round(getattr(event, "heart_rate_bpm", 0)))),
    ("events", "'marker'", faulty(send=lambda self, event: str(event).encode("latin-1"))),
    ("samples", "Gap", faulty(send_samples=lambda self, item: item.samples)),
    (
        "samples",
        "changed",
        faulty(send_samples=lambda self, item: isinstance(item, Block) and item.samples.fill(0)),
    ),
    ("close", "before any event", faulty(close=lambda self: self.last)),
]


@pytest.mark.parametrize(("rule", "words", "output"), FAULTS)
def test_a_fault_fails_its_rule_and_no_other(rule, words, output):
    (outcome,) = (each for each in check(output, url="sound://").outcomes if each.status == "failed")
    assert outcome.rule == rule
    assert words in outcome.detail


def test_every_rule_can_fail_and_every_kind_of_event_is_sent():
    assert {rule for rule, *_ in FAULTS} == {rule.name for rule in output_rules.RULES}
    assert {each.kind for each in output_rules.EVENTS} > KINDS


def test_a_slow_close_fails(monkeypatch):
    monkeypatch.setattr(sensor_rules, "PROMPT_S", 0.01)
    (outcome,) = check(faulty(close=lambda self: time.sleep(0.03)), url="sound://", only=["close"]).outcomes
    assert "close() took" in outcome.detail


def test_a_receiver_that_is_away_is_no_fault_and_the_url_is_not_repeated():
    def send(self, event):
        raise BcgtuiError("Nobody answers.")

    report = check(faulty(send=send), url="sound://s3cret")
    assert [each.status for each in report.outcomes] == ["skipped", "skipped", "passed"]
    assert "Nobody answers." in str(report)
    assert "s3cret" not in str(report)
