"""Each faulty reader here has one fault, which proves that its rule can fail."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from bcgtui_sdk import Block, Channel, FileError, Reader, SourceInfo
from bcgtui_sdk.conformance import check, reader_rules

COUNT = 500


class Sound(Reader):
    """The bytes RAW, the rate in one byte, and then int16 samples."""

    name = "sound"

    @classmethod
    def claims(cls, path, head):
        return 100 * head.startswith(b"RAW")

    def __init__(self, path, rate_hz=None):
        data = path.read_bytes()
        self.values = self.decode(data[4:])
        if not len(self.values):
            raise FileError("It has no samples.")
        channel, count = Channel("bcg", rate_hz or data[3]), len(self.values)
        info = SourceInfo(name="", channels=(channel,), samples=(count,), duration_s=count / channel.rate_hz)
        self.info = self.describe(info)

    def decode(self, data):
        return np.frombuffer(data[: len(data) // 2 * 2], "<i2")

    def describe(self, info):
        return info

    def read(self):
        yield Block(self.values[:, None].astype(float))


class Once(Sound):
    def read(self):
        yield from super().read()
        self.values = self.values + 1


def faulty(**members):
    return type("Faulty", (Sound,), members)


def claiming(claim):
    return faulty(claims=classmethod(lambda cls, path, head: claim(head)))


def stating(**changes):
    return faulty(describe=lambda self, info: replace(info, **changes))


FAULTS = [
    ("foreign", "random bytes", claiming(lambda head: 1)),
    ("foreign", "CSV", claiming(lambda head: 50 * head.startswith(b"time,"))),
    ("foreign", "UnicodeDecodeError", claiming(lambda head: head.decode().startswith("RAW"))),
    ("foreign", "returned None", claiming(lambda head: None)),
    ("own-file", "returned 0", claiming(lambda head: 0)),
    ("info", "info.samples", stating(samples=(COUNT + 1,))),
    ("info", "info.duration_s", stating(duration_s=COUNT)),
    ("info", "shape", faulty(read=lambda self: [Block(self.values[None, :])])),
    ("info", "no Block", faulty(read=lambda self: [self.values])),
    ("repeat", "other samples", Once),
    ("rate", "[50]", faulty(__init__=lambda self, path, rate_hz=None: Sound.__init__(self, path))),
    ("rate", "info.duration_s", stating(duration_s=COUNT / 50)),
    ("cut-off", "ValueError", faulty(decode=lambda self, data: np.frombuffer(data, "<i2"))),
    ("cut-off", "info.samples", stating(samples=(COUNT,))),
    (
        "cut-off",
        "other values",
        faulty(decode=lambda self, data: np.frombuffer(data.ljust(2 * COUNT), "<i2")),
    ),
]


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "bed.raw").write_bytes(b"RAW\x32" + np.arange(COUNT, dtype="<i2").tobytes())
    return path


@pytest.mark.parametrize(("rule", "words", "reader"), FAULTS)
def test_a_fault_fails_its_rule_and_no_earlier_one(rule, words, reader, file):
    outcome = next(each for each in check(reader, file=file).outcomes if each.status != "passed")
    assert (outcome.rule, outcome.status) == (rule, "failed")
    assert words in outcome.detail


def test_every_rule_can_fail():
    assert {rule for rule, *_ in FAULTS} == {rule.name for rule in reader_rules.RULES}


def test_a_sound_reader_passes_and_its_file_is_left_alone(file):
    before = file.read_bytes()
    assert {each.status for each in check(Sound, file=str(file)).outcomes} == {"passed"}
    assert (file.read_bytes(), list(file.parent.iterdir())) == (before, [file])


def test_without_a_file_the_report_says_what_was_not_checked():
    first, *others = check(Sound).outcomes
    assert first.status == "passed"
    assert all(each.status == "skipped" and "--file" in each.detail for each in others)


def test_a_reader_that_hangs_on_a_cut_file_does_not_hang_the_kit(file, monkeypatch):
    monkeypatch.setattr(reader_rules, "HANG_S", 0.1)
    over = threading.Event()

    def decode(self, data):
        if len(data) % 2:
            over.wait()
        return Sound.decode(self, data)

    (outcome,) = check(faulty(decode=decode), file=file, only=["cut-off"]).outcomes
    over.set()
    assert "had not returned" in outcome.detail
