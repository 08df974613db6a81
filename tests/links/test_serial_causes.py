"""When samples go missing on a serial port, the message names the true cause."""

import contextlib
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import serial

from bcgtui.config.spec import RunSpec
from bcgtui.engine.sources.sensor_feed import SensorFeed, make_sensor
from bcgtui_sdk import DeviceError
from bcgtui_sdk.transports.emulator import SerialEmulator
from bcgtui_sdk.transports.line_load import LineLoad
from bcgtui_sdk.transports.serial import SerialTransport
from bcgtui_sdk.wire import encode_text
from bcgtui_speckle.sensor import Speckle
from processes import on_linux
from support import bcgtui_json, wait_until

pytestmark = on_linux


@pytest.fixture
def end():
    from bcgtui_sdk.transports.pty import PtyEnd

    with contextlib.closing(PtyEnd()) as made:
        yield made


@contextlib.contextmanager
def holding(port, code=""):
    """Another process that has the port open."""
    code = f"import os, serial; port = {port!r}; {code or 'os.open(port, os.O_RDONLY)'}; print(); input()"
    with subprocess.Popen(
        [sys.executable, "-uc", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        try:
            yield other
        finally:
            other.kill()


def lose_the_race(monkeypatch, end, transport):
    """Take the bytes between pyserial's select() and its read(), as a second reader does by chance."""
    select = serial.serialposix.select.select

    def select_and_take(readers, *rest):
        ready = select(readers, *rest)
        if ready[0]:
            os.read(ready[0][0], 100)
        return ready

    end.write(b"512\n")
    with monkeypatch.context() as patch:
        patch.setattr(serial.serialposix.select, "select", select_and_take)
        with pytest.raises(DeviceError) as failure:
            wait_until(transport.read)
    return str(failure.value)


def test_bytes_that_another_program_took_are_not_blamed_on_the_cable(end, monkeypatch):
    with contextlib.closing(SerialTransport(end.port)) as transport:
        transport.open()
        assert "Another program seems to read" in lose_the_race(monkeypatch, end, transport)
        with holding(end.port) as other:
            message = lose_the_race(monkeypatch, end, transport)
    assert f"(process {other.pid})" in message
    assert "cable" not in message


def test_another_reader_is_named_for_silence_and_for_a_low_rate(end):
    with contextlib.closing(make_sensor("microbend", {"port": end.port}).link()) as link:
        link.open()
        assert "sends nothing" in link.explain_silence()
        assert link.explain_rate(25, 50) == ""
        with holding(end.port) as other:
            assert f"(process {other.pid})" in link.explain_silence()
            assert f"(process {other.pid})" in link.explain_rate(25, 50)


@pytest.mark.parametrize("code", ["os.open(port, os.O_WRONLY)", "os.openpty(); os.open(port, os.O_RDWR)"])
def test_a_writer_or_the_maker_of_a_virtual_port_is_not_blamed(end, code):
    with holding(end.port, code):
        assert SerialTransport(end.port).explain_silence() == ""


def test_the_process_that_locked_a_port_is_named(end):
    with (
        holding(end.port, "held = serial.Serial(port, exclusive=True)") as other,
        pytest.raises(DeviceError, match=rf"in use by .* \(process {other.pid}\)"),
    ):
        SerialTransport(end.port).open()


def test_silence_with_dtr_low_names_that_option():
    assert (
        "dtr=false" in make_sensor("microbend", {"port": "loop://", "dtr": "false"}).link().explain_silence()
    )


def test_a_driver_that_has_a_buffer_size_is_asked_for_seconds_of_speckle(end, monkeypatch):
    """Only pyserial's class for Windows has this method, and it works only on an open port."""
    sizes = []
    monkeypatch.setattr(
        serial.Serial,
        "set_buffer_size",
        lambda self, rx_size=4096, tx_size=None: sizes.append(rx_size * self.is_open),
        raising=False,
    )
    with contextlib.closing(Speckle(port=end.port).link()) as link:
        link.open()
    assert sizes[-1] >= 5 * 110_000


def uart(baud, channel_count):
    """Yield lines of text as fast as this baud rate carries them."""
    random = np.random.default_rng(0)
    while True:
        lines = encode_text(random.integers(1000, 4096, (6, channel_count)).astype(float))
        yield len(lines) * 10 / baud, lines


def test_check_says_that_the_baud_rate_is_the_limit_and_its_advice_is_taken():
    with SerialEmulator(uart(115_200, 8)) as board:
        options = "--set", f"port={board.settings['port']}", "--set", "channels=8", "--rate", 400
        link = bcgtui_json("check", "ir-array", *options, expect=1)["link"]
    assert link["verdict"] == "wrong rate"
    assert "The baud rate is the limit" in link["advice"]
    assert "--rate" not in link["advice"]
    baud = re.search(r"--set baud=(\d+)", link["advice"])[1]
    assert make_sensor("ir-array", {"baud": baud}).baud / 10 > 400 * 8 * len("1000,")


def test_a_rate_that_was_measured_on_a_full_line_gets_a_note():
    with SerialEmulator(uart(115_200, 8)) as board:
        with contextlib.closing(make_sensor("serial", board.settings).link()) as link:
            link.open()
            wait_until(link.read)
        assert any("The baud rate is the limit" in note for note in link.notes)


@pytest.mark.parametrize(
    ("bytes_a_second", "arriving_hz", "is_limit"),
    [
        (11_520, 280, True),
        (11_760, 280, True),
        (11_520, 400, True),
        (10_600, 400, False),
        (6000, 280, False),
        (16_000, 280, False),
        (11_520, 500, False),
    ],
)
def test_only_a_full_line_is_blamed(bytes_a_second, arriving_hz, is_limit):
    load = LineLoad(115_200)
    for step in range(100):
        load.add(bytes_a_second // 10, step / 10)
    assert bool(load.explain(arriving_hz, 400)) == is_limit


@pytest.mark.parametrize(
    ("name", "measured_hz", "rate"),
    [
        ("microbend", 55.04, "55.04"),
        ("emfi", 9999.6, "10000"),
        ("ir-array", 200, "200"),
        ("ir-array", 393, ""),
        ("speckle", 80, ""),
    ],
)
def test_a_rate_is_advised_only_if_the_sensor_takes_it(name, measured_hz, rate):
    feed = SensorFeed(RunSpec(source=name, settings={"port": "loop://"}))
    feed.open()
    feed.close()
    advice = feed.rate_advice(measured_hz, 400)
    assert f"--rate {rate}." in advice if rate else "--rate" not in advice
