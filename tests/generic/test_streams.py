"""The sensors `serial` and `ble`, through pyserial and bleak."""

import itertools
import socket
from dataclasses import replace

import numpy as np
import pytest

from bcgtui_generic import Ble, Serial
from bcgtui_generic import rate as rate_module
from bcgtui_generic.measuring import MeasuringDecoder
from bcgtui_headrest import Headrest
from bcgtui_sdk import Block, Body, DeviceError, Gap, UsageError, wire
from bcgtui_sdk.options import parse_options
from bcgtui_sdk.transports.emulator import SerialEmulator
from support import simulate, wait_until


def rows_of(link, count):
    items = []
    wait_until(lambda: items.extend(link.read()) or sum(len(each.samples) for each in blocks(items)) >= count)
    assert not any(each.duration_s for each in items if isinstance(each, Gap))
    return np.concatenate([each.samples for each in blocks(items)])


def blocks(items):
    return [item for item in items if isinstance(item, Block)]


def test_options_alone_describe_the_channels():
    sensor = parse_options(Serial, {"channels": "seat,lead", "rate_hz": "250", "ecg": "2", "unit": "mV"}, "")
    assert [(each.name, each.rate_hz, each.role, each.unit) for each in sensor.describe()] == [
        ("seat", 250, "vibration", "mV"),
        ("lead", 250, "ecg", "mV"),
    ]
    assert [each.name for each in Ble(channels=("3",), rate_hz=50).describe()] == ["ch1", "ch2", "ch3"]
    assert Serial(channels=("a", "ECG"), rate_hz=50).describe()[1].role == "ecg"
    assert Serial(channels=("1",), rate_hz=50, format="frames", sample="int24").describe()[0].digital_range
    assert Serial(channels=("2",)).describe() == Serial(rate_hz=50).describe() == []


@pytest.mark.parametrize(
    "settings",
    [
        {"channels": "0"},
        {"channels": "-1"},
        {"channels": "999"},
        {"channels": "a,a"},
        {"channels": "a,b", "ecg": "c"},
    ],
)
def test_bad_channels_are_refused(settings):
    with pytest.raises(UsageError, match=r"channels|ecg"):
        parse_options(Serial, settings, "")


@pytest.mark.parametrize(
    "sensor",
    [
        Serial(),
        Ble(),
        Ble(device="Mat", format="text", millis="1"),
        Serial(channels=("z", "a", "ecg"), format="teleplot"),
        Serial(channels=("2",), format="serialplot", sample="int24"),
        Serial(sample="uint8"),
        Headrest(),
        Headrest(device="Mat", sample="uint8"),
    ],
    ids=range(8),
)
def test_the_emulator_needs_no_options_and_gives_the_simulation_exactly(sensor, opened):
    with sensor.emulate(Body(), speed=20) as emulator:
        own = {key: getattr(sensor, key) for key in ("format", "sample")}
        pointed = parse_options(type(sensor), {**own, **emulator.settings}, "")
        rows = rows_of(opened(pointed.link()), 100)
    np.testing.assert_array_equal(rows[:100], simulate(pointed, Body(), 2)[:100])


def test_the_devices_labels_name_the_channels(opened):
    rows = np.arange(20.0).reshape(10, 2)
    with SerialEmulator([(0, wire.encode_text(rows, ["seat", "ecg"]))]) as device:
        link = opened(Serial(port=device.settings["port"], rate_hz=50).link())
        np.testing.assert_array_equal(rows_of(link, 10), rows)
    assert [(each.name, each.role) for each in link.found_channels] == [("seat", "vibration"), ("ecg", "ecg")]


def test_given_names_follow_the_labels_that_they_match(opened):
    rows = np.arange(20.0).reshape(10, 2)
    with SerialEmulator([(0, wire.encode_teleplot(rows, ["right", "left"]))]) as device:
        link = opened(Serial(port=device.settings["port"], rate_hz=50, channels=("right", "left")).link())
        np.testing.assert_array_equal(rows_of(link, 10), rows)


def test_a_noisy_first_line_is_kept_when_the_port_was_quiet(opened):
    rows = np.array([[23.0], [-40], [310], [-280], [95], [12]])
    ready = []

    def device_bytes():
        yield 0, b""
        wait_until(lambda: ready)
        yield 0, wire.encode_text(rows)

    with SerialEmulator(device_bytes()) as device:
        link = opened(Serial(port=device.settings["port"], rate_hz=50).link())
        ready.append([link.read() for _ in range(4)])
        np.testing.assert_array_equal(rows_of(link, 6), rows)


def ramp(rate_hz, encode=wire.encode_text):
    return ((2 / rate_hz, encode(np.array([[n], [n + 1.0]]))) for n in itertools.count(0, 2))


def test_a_bluetooth_devices_rate_is_measured_and_no_sample_is_lost(bluez, opened, monkeypatch):
    monkeypatch.setattr(rate_module, "_MEASURE_S", 2)
    board = bluez.add("Board")
    board.play(ramp(80))
    link = opened(Ble(device=board.address).link())
    rows = rows_of(link, 200)
    np.testing.assert_array_equal(rows[:, 0], np.arange(len(rows)))
    assert link.found_channels[0].rate_hz == pytest.approx(80, rel=0.05)
    assert "Measured" in link.notes[0]


def test_an_unplug_while_measuring_hands_over_what_came(opened, monkeypatch):
    monkeypatch.setattr(rate_module, "_MEASURE_S", 1000)
    monkeypatch.setattr(rate_module, "_DUE_AFTER_OPENING_S", 1000)
    monkeypatch.setattr(rate_module, "_LEAST_S", 0.1)
    with SerialEmulator(ramp(100, wire.FrameEncoder())) as device:
        link = opened(Serial(port=device.settings["port"]).link())
        assert not [item for _ in range(60) for item in link.read()]
    rows = rows_of(link, 10)
    np.testing.assert_array_equal(rows[:, 0], np.arange(len(rows)))
    assert "channels=N" in link.notes[1]
    with pytest.raises(DeviceError):
        link.read()


class Bench:
    """A measuring decoder on a clock that the test sets."""

    def __init__(self, sensor):
        self.now_s, self.items = 0.0, []
        self.decoder = MeasuringDecoder(
            lambda rate_hz, _: sensor.wire_decoder(None, rate_hz), lambda: self.now_s
        )

    def arrive(self, time_s, data):
        self.now_s = max(self.now_s + 1e-6, time_s)
        self.items += self.decoder.feed(data)

    def values(self):
        return np.concatenate([each.samples for each in blocks(self.items)])[:, 0].tolist()


@pytest.mark.parametrize(("rate_hz", "burst"), [(10, 1), (50, 1), (50, 25), (87.3, 1), (250, 10), (1000, 20)])
def test_the_rate_is_right_despite_bursts_and_delays(rate_hz, burst):
    bench, rng = Bench(Serial()), np.random.default_rng(0)
    for first in range(0, int(6 * rate_hz), burst):
        delay_s = rng.uniform(0, 0.008) + 0.3 * (rng.random() < 0.02 or first == 0)
        bench.arrive(
            (first + burst) / rate_hz + delay_s, wire.encode_text(np.arange(first, first + burst)[:, None])
        )
    assert bench.decoder.rate_hz == pytest.approx(rate_hz, rel=0.003)
    assert bench.values() == list(range(first + burst))


@pytest.mark.parametrize("sensor", [Serial(), Serial(counter="1"), Serial(millis="1")], ids=range(3))
def test_lost_samples_do_not_lower_the_rate(sensor):
    bench, encode = Bench(sensor), wire.FrameEncoder()
    for n in range(500):
        stamp = 10 * n if sensor.millis else n
        data = f"{stamp},{n}\n".encode() if sensor.millis or sensor.counter else encode(np.array([[n]]))
        if n % 10 != 7:
            bench.arrive(n / 100, data)
    assert bench.decoder.rate_hz == 100
    assert sum(each.duration_s for each in bench.items if isinstance(each, Gap)) == pytest.approx(0.5)


def test_a_slow_starter_is_measured_before_the_watchdog_gives_up():
    bench = Bench(Serial())
    for n in range(130):
        bench.arrive(5.2 + n / 50, b"%d\n" % n)
    assert bench.decoder.rate_hz == 50


def test_samples_from_before_a_reconnect_are_kept_with_a_gap():
    bench = Bench(replace(Serial(), format="text"))
    for n in range(50):
        bench.arrive(n / 50, b"%d\n" % n)
    assert "--rate" in bench.decoder.problem
    bench.now_s = 4
    bench.decoder.resync()
    for n in range(200, 450):
        bench.arrive(n / 50, b"%d\n" % n)
    assert bench.values() == [*range(50), *range(200, 450)]
    assert [each.duration_s for each in bench.items if isinstance(each, Gap)] == [pytest.approx(3, abs=0.15)]


def test_a_device_that_talks_nonsense_is_not_called_silent_after_reopening():
    with socket.create_server(("127.0.0.1", 0)) as server:
        link = Serial(port=f"socket://127.0.0.1:{server.getsockname()[1]}").link()
        link.open()
        with server.accept()[0] as board:
            board.sendall(b"Weight: 12 g\n" * 20)
            wait_until(lambda: link.read() or "Weight" in link.explain_silence())
            link.open()
        assert "Weight: 12 g" in link.explain_silence()
        link.open()
        assert "sends nothing" in link.explain_silence()
        link.close()
