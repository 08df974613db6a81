"""Four emulated beds, watched on real terminals: one ward for this machine, and one for a broker."""

import contextlib
import json
import signal
import time

import pytest

from devices.board import Board
from processes import Monitor, Terminal, on_linux
from publish.test_mqtt import broker  # noqa: F401
from support import bcgtui, bcgtui_json, wait_until

pytestmark = [on_linux, pytest.mark.slow]

SHOWN_WITHIN_S = 3


def test_each_trouble_shows_within_3_s_and_calls_the_command_once(broker, tmp_path):  # noqa: F811
    broker.start()
    calls, port = tmp_path / "calls", tmp_path / "port"
    with contextlib.ExitStack() as stack:
        wards = [stack.enter_context(Terminal("ward", *url, size=(120, 24))) for url in ((), (broker.url,))]
        for ward in wards:
            ward.wait_for("No runs yet")
            ward.type("v")

        def start(name, *options):
            common = ("--name", name, "--publish", broker.url, "--on-alert", f"tee -a {calls}")
            return stack.enter_context(Monitor(*options, *common))

        def shows(name, *words):
            return [
                any(name in row and all(each in row for each in words) for row in ward.read().splitlines())
                for ward in wards
            ]

        def expect(is_known, name, *words):
            wait_until(lambda: shows(name) and is_known(), 120)
            known_at_s = time.monotonic()
            wait_until(lambda: all(shows(name, *words)))
            print(name, words, f"{time.monotonic() - known_at_s:.2f} s")
            assert time.monotonic() - known_at_s <= SHOWN_WITHIN_S

        board = stack.enter_context(Board(port))
        cable = start("cable", "serial", "--set", f"port={port}", "--set", "format=frames", "--rate", 50)
        killed = start("killed", "microbend", "--emulate")
        racing = start("racing", "microbend", "--emulate", "--scenario=fast", "--alert=heart_rate_bpm>100")
        expect(lambda: racing.of("alert"), "racing", "!!", "100")
        leaving = ("--scenario=in-and-out", "--speed=5", "--alert=out-of-bed")
        exits = start("exits", "microbend", "--emulate", *leaving)
        expect(lambda: exits.of("vitals", in_bed=True), "exits", " in ")
        count = len(exits.of("alert"))
        expect(lambda: exits.of("alert")[count:] and exits.of("alert")[-1]["active"], "exits", "!!", "OUT")
        board.unplug()
        expect(lambda: cable.of("link", state="lost"), "cable", "!!", "LOST")
        assert all(shows("killed", " in "))
        killed.process.send_signal(signal.SIGKILL)
        expect(lambda: True, "killed", "!!", "No answer")
        board.plug()
        expect(lambda: cable.of("alert", rule="link-lost", active=False), "    cable", " ok ")
        assert all(b"\a" in ward.output for ward in wards)

        # On this machine an acknowledgement reaches the run, and so its other screens. Through a broker, not.
        wards[0].type("A")
        wait_until(lambda: shows("racing", "seen:") == [True, False])
        with Terminal("attach", "racing") as other:
            other.wait_for(" seen ")
        assert "killed" not in [each["name"] for each in bcgtui_json("runs")]
        bcgtui("stop", "--all")
        expect(lambda: True, "racing", "ended")
        assert all(shows("killed", "No answer"))
        called = [json.loads(line) for line in calls.read_text().splitlines()]
        for name, run in {"racing": racing, "exits": exits, "cable": cable}.items():
            assert run.finish() == 0
            assert [each for each in called if each["name"] == name] == [
                each | {"name": name} for each in run.of("alert")
            ]
        assert [each["active"] for each in cable.of("alert", rule="link-lost")] == [True, False]
        assert len(racing.of("alert")) == 1
        wards[0].type("q")
        wards[1].process.terminate()
        assert [ward.finish() for ward in wards] == [0, 0]
