"""The field check meets a board that it does not know."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from bcgtui.cli.check import _lines
from bcgtui.config.profiles import save_profile, with_profile
from bcgtui.config.spec import RunSpec
from bcgtui.engine.checks import baud_search, board, survey
from bcgtui.engine.checks.board import BoardCheck
from bcgtui.engine.checks.columns import Series, recognise
from bcgtui_sdk.wire import FrameEncoder
from devices.bluez import bluez  # noqa: F401
from devices.senders import free_port
from devices.uart import UartBoard, pipe_in, signal
from processes import on_linux
from support import bcgtui

N = np.arange(4000)
BCG = signal(N / 100)
NOISE = np.random.default_rng(1).integers(500, 506, len(N))
JITTER_MS = np.random.default_rng(2).uniform(-4, 4, len(N))


def run(spec):
    steps = []
    return BoardCheck(spec).run(steps.append, lambda vitals: None), steps


@pytest.fixture
def piped(monkeypatch, tmp_path):
    def check(lines, analysed=(), **settings):
        pipe_in(monkeypatch, tmp_path / "pipe", lines)
        return run(RunSpec(source="-", rate_hz=100, settings=settings, channels=analysed))[0]

    return check


@pytest.mark.parametrize(
    ("label", "values", "expected"),
    [
        ("", N + 70_000, ("counter", "", False)),
        ("", N % 10, ("counter", "", False)),
        ("", (N + 200) % 256 - 128, ("counter", "", False)),
        ("", np.delete(N, N[::9]), ("counter", "", False)),
        ("", N % 37, ("ignored", "", False)),
        ("", 10 * N, ("time", "ms", False)),
        ("", (10 * N - 1000) % 2**32, ("time", "ms", False)),
        ("", np.floor(10.24 * N), ("time", "ms", False)),
        ("", np.delete(10 * N, N[::9]), ("time", "ms", False)),
        ("", np.floor(10 * N + JITTER_MS), ("time", "ms", True)),
        ("", np.floor(10_000 * N + 20 * JITTER_MS), ("time", "us", False)),
        ("", np.floor(10_000 * N + 1000 * JITTER_MS), ("time", "us", True)),
        ("", 1.7e9 + N / 100, ("time", "s", False)),
        ("", 21.5 + 0 * N, ("slow", "", False)),
        ("", 70 + N // 100, ("slow", "", False)),
        ("Temp_C", NOISE, ("slow", "", False)),
        ("id", 3 + 0 * N, ("ignored", "", False)),
        ("", 0 * N + 1023, None),
        ("", 1023 - (N % 150 == 70), None),
        ("", NOISE, None),
        ("t", BCG, None),
        ("", NOISE + 10 * N % 7 + N // 2, None),
        ("", np.rint(2000 * np.sin(N / 230 - 0.7)) + BCG, None),
        ("", np.clip(BCG, 2040, 2060), None),
    ],
    ids=range(24),
)
def test_a_column_is_known_by_its_values_and_a_dead_or_drifting_channel_stays_one(label, values, expected):
    found = recognise(
        [Series(label, values[:350].astype(float), 1), Series("", BCG[:350].astype(float), 2)], 100
    )
    assert [(each.kind, each.time_unit, each.jitter_ms > 0) for each in found] == [expected] * bool(expected)


@pytest.mark.parametrize(
    ("line", "given", "found"),
    [
        ("{n},{bcg}", {}, {"counter": "1"}),
        ("{bcg} {us}", {}, {"millis": "2", "time_unit": "us"}),
        ("{ms},{n},{bcg},21.5", {}, {"counter": "2", "ignore": "1", "slow": "4"}),
        ("{ms},{n},{bcg}", {"millis": "1"}, {"ignore": "2"}),
        ("t:{late},n:{n},a:{bcg}", {}, {"millis": "t", "own_times": "true", "ignore": "n"}),
        (
            "t:{late},n:{n},a:{bcg}",
            {"counter": "n"},
            {"millis": "t", "counter": "", "own_times": "true", "ignore": "n"},
        ),
        ("t:{late},a:{bcg}", {"own_times": "false"}, {"millis": "t"}),
        ('{{"a":[{bcg}],"k":{n},"rssi":-60}}', {}, {"counter": "k", "slow": "rssi"}),
        ('{{"a":{bcg},"\\u001b,":{n}}}', {}, {"ignore": "2"}),
        (">a:{late}:{bcg}", {}, {"own_times": "true"}),
        (">a:{bcg}\n>n:{n}", {}, {"ignore": "n"}),
        ("{n},{bcg},{bcg}", {"channels": "3", "ecg": "3"}, {"counter": "1", "channels": "2", "ecg": "2"}),
        ("{n},{bcg}", {"channels": "k,seat"}, {"counter": "1", "channels": "seat"}),
        ("{n},{bcg}", {"channels": "seat"}, {"counter": "1"}),
    ],
)
def test_the_options_that_are_found_read_the_board_whole(piped, line, given, found):
    lines = [
        line.format(n=n % 256, bcg=BCG[n], ms=10 * n, us=10_000 * n, late=int(10 * n + 9 + JITTER_MS[n]))
        for n in range(400)
    ]
    result = piped(lines, **given)
    assert result.settings == found
    assert len(result.channels) == 1
    if "false" not in given.values():
        assert (result.link.verdict, result.link.lost_samples) == ("good", 0)
        assert result.duration_s == pytest.approx(4, abs=0.02)


def test_channels_are_ranked_and_a_reading_that_changes_late_fails_nothing(piped):
    blurred = BCG + np.random.default_rng(0).integers(-60, 60, len(N))
    result = piped(f"{n},{NOISE[n]},{blurred[n]},{BCG[n]},{70 + n // 500}" for n in N)
    assert [(each.name, each.rank) for each in result.channels] == [("ch1", 3), ("ch2", 2), ("ch3", 1)]
    assert (result.ok, result.settings) == (True, {"counter": "1", "slow": "ch4"})
    assert [line.split()[0] for line in _lines(result)[1:3]] == ["ch3", "ch2"]


def test_a_dead_channel_beside_a_counter_still_fails(piped):
    result = piped((f"{n},0,{BCG[n]}" for n in N[:500]), analysed=("2", "ch3"))
    assert (result.ok, result.channels[0].verdict, result.analysed) == (False, "flat", ("1", "ch2"))
    assert not result.nobody_there


def test_an_empty_seat_is_nobody_there_and_the_sensor_is_not_blamed(piped):
    result = piped(f"{n},{value}" for n, value in enumerate(signal(N / 100, "empty")))
    text = "\n".join(_lines(result))
    assert (result.ok, result.nobody_there, result.channels[0].verdict) == (False, True, "weak")
    assert "FAIL: nobody there." in text
    assert not any(blame in text for blame in ("padding", "weak"))


def test_garbage_is_shown_as_hex_and_harmless_text(piped):
    result = piped(b"\x1b[2J\xff\x9bA" * 100)
    assert (result.link.verdict, result.link.first_bytes[:20]) == ("failed", "1b 5b 32 4a ff 9b 41")
    assert any(
        line.startswith("      1b 5b") and line.endswith(" .[2J..A.[2J..A.[") for line in _lines(result)
    )


@pytest.fixture
def quick(monkeypatch):
    """Hardly listen, once the speed is known."""
    monkeypatch.setattr(survey, "SURVEY_S", 0.01)
    monkeypatch.setattr(baud_search, "_TRY_S", 0.4)


def text_line(n):
    return b"%d,%d\r\n" % (n % 256, BCG[n % len(N)])


@on_linux
@pytest.mark.parametrize("wire", ["text", "frames"])
def test_the_baud_rate_is_found_with_one_reset(quick, wire):
    encode = FrameEncoder()
    line = text_line if wire == "text" else lambda n: encode(np.array([[BCG[n]]]))
    with UartBoard(line, 57_600) as device:
        result, steps = run(
            RunSpec(source="serial", settings={"port": device.port}, rate_hz=100, duration_s=0.5)
        )
    assert (result.link.baud, result.link.verdict, result.settings["baud"]) == (57_600, "good", "57600")
    assert steps[:3] == ["Trying 115200 baud", "Trying 9600 baud", "Trying 57600 baud"]
    assert device.openings <= 2  # the search, and then the check


@on_linux
def test_a_board_that_boots_at_another_speed_and_then_tares_is_waited_for(quick):
    with UartBoard(text_line, 115_200, boot=((0.2, b"\xfe\x80" * 40), (1.5, b"go\n"))) as device:
        result, _ = run(RunSpec(source="serial", settings={"port": device.port}, rate_hz=100, duration_s=0.5))
    assert (result.link.baud, len(device.speeds_seen)) == (115_200, 1)


@on_linux
@pytest.mark.parametrize("source", ["option", "profile", "url", "search"])
def test_only_a_port_with_no_baud_is_searched_and_garbage_shows_its_bytes(quick, monkeypatch, source):
    monkeypatch.setattr(survey, "GRACE_S", 1)
    monkeypatch.setattr(baud_search, "USUAL_BAUDS", board.USUAL_BAUDS[:2])
    with UartBoard(text_line, 4800) as device:
        settings = {"port": f"alt://{device.port}" if source == "url" else device.port}
        spec = RunSpec(
            source="serial",
            settings=settings | ({"baud": "115200"} if source in ("option", "profile") else {}),
        )
        if source == "profile":
            save_profile("bed", spec)
            spec = with_profile(RunSpec(source="bed"))
        result, _ = run(spec)
    assert len(device.speeds_seen) == 1 + (source == "search")
    assert (result.link.verdict, result.link.baud, len(result.link.first_bytes.split())) == (
        "failed",
        None,
        48,
    )


def paste(command, **options):
    """Run the command as a shell does, and give its events."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        f"{command} --output jsonl",
        shell=True,
        capture_output=True,
        env={**os.environ, "PATH": path},
        **options,
    )
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


@on_linux
def test_the_last_line_works_when_pasted_whatever_the_labels_are(tmp_path):
    key = "it's $(touch made) `n`; \""
    sent = "".join(
        json.dumps({key: n, "bcg": int(BCG[n]), "temp": 21.5}) + "\n" for n in range(2000) if n != 900
    )
    command = bcgtui("check", "-", "--rate", 100, input=sent).stdout.splitlines()[-1]
    events = paste(command, input=sent.encode(), cwd=tmp_path)
    assert (events[0]["analysed"], events[-1]["lost_samples"]) == (["bcg"], 1)
    assert events[-1]["heart_rate_bpm"] == pytest.approx(63, abs=3)
    assert not any(tmp_path.iterdir())


@on_linux
@pytest.mark.slow
def test_a_serial_board_passes_and_its_command_records_it(tmp_path):
    def line(n):
        return b"n:%d,back:%d,seat:%d%b\r\n" % (n % 256, NOISE[n], BCG[n], b",temp:21.5" * (n % 100 == 50))

    with UartBoard(line, 57_600) as device:
        (port := tmp_path / "my port").symlink_to(device.port)
        result = json.loads(bcgtui("check", "serial", "--set", f"port={port}", "--json").stdout)
        events = paste(f"{result['command']} --duration 20 --record run.edf", cwd=tmp_path)
    assert [(each["name"], each["kind"]) for each in result["columns"]] == [
        ("n", "counter"),
        ("temp", "slow"),
    ]
    assert (events[0]["analysed"], events[-1]["lost_samples"]) == (["back", "seat"], 0)
    assert events[-1]["heart_rate_bpm"] == pytest.approx(63, abs=3)
    assert [each.name for each in tmp_path.glob("run*")] == ["run.edf"]


def json_pieces():
    for n in range(0, len(N), 4):
        yield 0.04, json.dumps({"seq": n // 4, "bcg": BCG[n : n + 4].tolist(), "hr": 63}).encode() + b"\n"


@pytest.mark.slow
def test_a_board_on_udp_is_sorted_out_too():
    port, done = free_port(), threading.Event()

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            started_s = time.monotonic()
            for number, (step_s, data) in enumerate(json_pieces()):
                if done.wait(max(0, started_s + number * step_s - time.monotonic())):
                    return
                sender.sendto(data, ("127.0.0.1", port))

    (thread := threading.Thread(target=send)).start()
    try:
        result, _ = run(RunSpec(source="network", settings={"url": f"udp://127.0.0.1:{port}"}))
    finally:
        done.set()
        thread.join()
    assert (result.ok, result.settings["counter"], result.settings["slow"]) == (True, "seq", "hr")


@pytest.mark.slow
def test_a_bluetooth_board_is_sorted_out_too(bluez):  # noqa: F811
    device = bluez.add("Board")
    device.play(json_pieces())
    result, _ = run(RunSpec(source="ble", settings={"device": device.address}))
    assert (result.ok, result.settings["counter"], result.settings["slow"]) == (True, "seq", "hr")
