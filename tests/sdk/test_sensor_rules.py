"""Each sensor here has one fault, which proves that its rule can fail."""

import itertools
import socket
import threading
import time
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

from bcgtui_sdk import Block, Body, Channel, DeviceError, SerialSensor, UsageError, option, wire
from bcgtui_sdk.conformance import check, sensor_data, sensor_rules, sensor_trial
from bcgtui_sdk.simulation import plain_device
from bcgtui_sdk.transports.stream import StreamLink


@dataclass(frozen=True)
class Sound(SerialSensor):
    name = "sound"
    rate_hz: float = option(100.0, "Samples a second", minimum=10)

    def describe(self):
        return [Channel("bcg", self.rate_hz, digital_range=(0, 4095))]


def sensor(**members):
    return type("Faulty", (Sound,), members)


def with_link(**members):
    link = type("FaultyLink", (StreamLink,), members)
    return sensor(link=lambda self: link(self.transport(), self.decoder()))


def with_blocks(change):
    return with_link(read=lambda self: [change(each) for each in StreamLink.read(self)])


def with_decoder(feed):
    decoder = type("FaultyDecoder", (wire.Decoder,), {"feed": feed, "resync": lambda self: None, "rest": b""})
    return sensor(
        decoder=lambda self: decoder(), encoder=lambda self: lambda rows: rows.astype("<i2").tobytes()
    )


@dataclass(frozen=True)
class Unlimited(Sound):
    divider: int = 1

    def describe(self):
        return [Channel("bcg", 100 / abs(self.divider))]


@dataclass(frozen=True)
class AnyRate(Sound):
    gain: float = 1.0

    def describe(self):
        return [Channel("bcg", 100 * self.gain)]


def forgets_the_rest(self, data):
    return [Block(np.frombuffer(data[: len(data) // 2 * 2], "<i2")[:, None])]


def has_no_sync(self, data):
    data = self.rest + data
    self.rest = data[len(data) // 2 * 2 :]
    return forgets_the_rest(self, data)


class HidesLoss(wire.FrameDecoder):
    def feed(self, data):
        return [item for item in super().feed(data) if isinstance(item, Block)]


class Sideways(wire.FrameDecoder):
    def feed(self, data):
        return [Block(item.samples[:500].T) for item in super().feed(data)]


def upside_down(encode, samples):
    return encode(-samples)


def waits_for_data(self):
    deadline_s = time.monotonic() + 0.3
    while not (items := StreamLink.read(self)) and time.monotonic() < deadline_s:
        pass
    return items


def closes_slowly(self):
    time.sleep(0.11 * (self.transport._serial is not None))
    self.transport.close()


def opens_once(self):
    if not getattr(self, "was_open", False):
        StreamLink.open(self)
    self.was_open = True


def on_loss(answer):
    def read(self):
        try:
            return StreamLink.read(self)
        except DeviceError:
            return answer()

    return with_link(read=read)


FAULTS = [
    ("channels", sensor(describe=lambda self: [Channel("a", 100)] * 2), "'a' is declared twice"),
    ("channels", sensor(describe=lambda self: [Channel("a", 100, role="ECG")]), "unknown role"),
    ("options", sensor(__post_init__=lambda self: None), "format=1 was accepted"),
    ("options", Unlimited, "divider=0 raised ZeroDivisionError"),
    ("options", AnyRate, "gain=-1 was accepted. The channel 'bcg' has a rate of -100 Hz"),
    ("decoding", with_decoder(forgets_the_rest), "cut into small pieces"),
    ("decoding", with_decoder(has_no_sync), "did not find its place"),
    ("decoding", sensor(encoder=lambda self: partial(upside_down, wire.FrameEncoder())), "emulator sent"),
    ("decoding", sensor(decoder=lambda self: HidesLoss(1, 100)), "lose 2 samples, and it returned no Gap"),
    (
        "samples",
        with_blocks(lambda block: Block(np.tile(block.samples, 2))),
        ", 2). The declared channels need (n, 1)",
    ),
    (
        "samples",
        with_blocks(lambda block: Block(np.float64(1))),
        "shape (). The declared channels need (n, 1)",
    ),
    (
        "samples",
        with_blocks(lambda block: Block([[1], [2, 3]])),
        "lengths [1, 2]. The declared channels need",
    ),
    (
        "decoding",
        sensor(decoder=lambda self: Sideways(1, 100)),
        "(1, 500). The declared channels need (n, 1)",
    ),
    (
        "simulation",
        sensor(simulate=lambda self, body: itertools.repeat(np.zeros((1, 20)))),
        "simulate() has the shape (1, 20). The declared channels need (n, 1)",
    ),
    ("samples", with_blocks(lambda block: Block(block.samples + 0.5)), "declares whole numbers"),
    ("samples", with_blocks(lambda block: Block(block.samples + 4096)), "in (0, 4095)"),
    ("samples", with_blocks(lambda block: block.samples), "not a list of Block"),
    ("rate", with_blocks(lambda block: Block(block.samples.repeat(2, 0))), "Declared 100 Hz, measured"),
    (
        "simulation",
        sensor(simulate=lambda self, body: plain_device(body, [Channel("a", 50, digital_range=(0, 4095))])),
        "about 50 Hz",
    ),
    (
        "simulation",
        sensor(simulate=lambda self, body: plain_device(body, [Channel("a", 104, digital_range=(0, 4095))])),
        "about 104 Hz",
    ),
    ("waiting", with_link(read=waits_for_data), "read() took"),
    ("close", with_link(close=closes_slowly), "close() took"),
    ("close", with_link(close=lambda self: self.transport._serial.close()), "AttributeError"),
    ("reopen", with_link(open=opens_once), "is not open"),
    ("lost-link", on_loss(list), "had raised nothing"),
    ("lost-link", on_loss(lambda: 1 / 0), "ZeroDivisionError"),
]


@pytest.mark.parametrize(("rule", "kind", "seen"), FAULTS, ids=[each[0] for each in FAULTS])
def test_a_fault_breaks_its_rule(rule, kind, seen, monkeypatch):
    # Shorter limits, so that the faults need not be slow.
    monkeypatch.setattr(sensor_rules, "PROMPT_S", 0.1)
    monkeypatch.setattr(sensor_rules, "LOSS_S", 0.2)
    monkeypatch.setattr(sensor_rules, "_TRIES", 1)
    monkeypatch.setattr(sensor_data, "_EMULATOR_SPAN_S", (0.5, 0.5))
    report = check(kind, only=[rule])
    (outcome,) = report.outcomes
    assert (outcome.status, report.passed) == ("failed", False)
    assert seen in outcome.detail
    with pytest.raises(AssertionError, match=rf"FAILED +{rule} .*\n.*\n +Fix: \w"):
        report.assert_passed()


def test_every_rule_has_a_fault_above():
    assert {rule for rule, *_ in FAULTS} == {rule.name for rule in sensor_rules.RULES}


def test_a_driver_that_hangs_or_stays_silent_does_not_hang_the_kit(monkeypatch):
    monkeypatch.setattr(sensor_trial, "SILENCE_S", 0.1)
    assert "No sample came" in check(with_link(read=lambda self: []), only=["samples"]).outcomes[0].detail
    monkeypatch.setattr(sensor_trial, "HANG_S", 0.1)
    over = threading.Event()
    outcomes = check(with_link(open=lambda self: over.wait())).outcomes
    over.set()
    assert [each.detail for each in outcomes[3:5]] == [
        "open() had not returned after 0.1 s.",
        "Fix 'samples' first.",
    ]


def test_a_real_device_is_held_to_its_rate_and_spared_the_rest(monkeypatch):
    monkeypatch.setattr(sensor_data, "_DEVICE_SPAN_S", (1, 1))
    with Sound(rate_hz=200).emulate(Body()) as device:
        report = check(Sound, device.settings)
    assert report.subject == "the real device"
    assert {
        status: [each.rule for each in report.outcomes if each.status == status]
        for status in ("failed", "skipped")
    } == {
        "failed": ["rate"],
        "skipped": ["decoding", "simulation", "waiting", "lost-link"],
    }


def test_a_device_that_is_not_there_fails_once():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        report = check(Sound, {"port": f"socket://127.0.0.1:{unheard.getsockname()[1]}"})
    (failure,) = [each for each in report.outcomes if each.status == "failed"]
    assert "Cannot open socket://" in failure.detail
    assert "options that name the device" in failure.remedy


def test_a_real_device_that_says_nothing_may_need_a_start_command(monkeypatch):
    monkeypatch.setattr(sensor_trial, "SILENCE_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        report = check(Sound, {"port": f"socket://127.0.0.1:{mute.getsockname()[1]}"}, only=["samples"])
    assert "start_command" in report.outcomes[0].remedy


def test_channels_of_two_rates_in_one_block_are_told_of_groups():
    report = check(sensor(describe=lambda self: [Channel("a", 100), Channel("b", 50)]), only=["samples"])
    assert "a Block for each rate" in report.outcomes[0].remedy


def test_a_decoder_with_no_encoder_is_told_what_its_emulator_lacks():
    deaf = type("Deaf", (wire.Decoder,), {"feed": lambda self, data: [], "resync": lambda self: None})
    kind = sensor(decoder=lambda self: deaf())
    with pytest.raises(UsageError, match=r"Define encoder\(\)"):
        kind().emulate(Body())
    (outcome,) = check(kind, only=["samples"]).outcomes
    assert (outcome.status, "Define encoder()" in outcome.detail) == ("skipped", True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plugin": Sound()}, "Give the class"),
        ({"plugin": Sound, "settings": {"rate_hz": 1}}, "rate_hz"),
        ({"plugin": Sound, "only": ["rates"]}, "Did you mean 'rate'"),
    ],
)
def test_the_callers_mistake_is_not_blamed_on_the_plugin(arguments, message):
    with pytest.raises(UsageError, match=message):
        check(**arguments)
