"""The real screen on a real pty."""

import re
import signal

import numpy as np
import pytest

import bcgtui as api
from bcgtui.engine.service import directory
from bcgtui.files.opening import open_file
from bcgtui.text import clock
from bcgtui_sdk import Marker, Setting
from processes import Terminal, on_linux
from support import SHARED, bcgtui, needs_shared, only, wait_until

pytestmark = on_linux
devices = pytest.importorskip("devices.board")

CTRL_C, DOWN, LEFT, PAGE_DOWN = "\x03", "\x1b[B", "\x1b[D", "\x1b[6~"


@pytest.mark.parametrize("how", ["q", CTRL_C, signal.SIGTERM])
def test_each_way_out_restores_the_terminal_and_prints_the_summary(how):
    with Terminal("demo") as terminal:
        terminal.wait_for("SIMULATED", "link ok", "00:00:01")
        terminal.type(how) if isinstance(how, str) else terminal.process.send_signal(how)
        assert terminal.finish() == 0
    assert b"Summary" in terminal.output.rsplit(b"\x1b[?1049l")[-1]
    assert not directory.running()


def test_a_start_up_error_comes_before_any_screen(tmp_path):
    with Terminal("monitor", "microbend", "--set", f"port={tmp_path}/none") as terminal:
        assert terminal.finish() == 1
    assert terminal.output.startswith(b"Error: There is no port")


def test_keys_record_mark_and_change_settings(tmp_path):
    with Terminal("demo", "ir-array", cwd=tmp_path) as terminal:
        terminal.wait_for("link ok", "head")
        for keys, expected in [
            ("r", "REC"),
            ("mquiet [b]now\r", "marker: quiet [b]now"),
            (DOWN + "x", "left is left out"),
            ("r", "End the recording?"),
            ("n", "? help"),
            ("d", "Switch from consensus to "),
            ("y", "Detector: "),
            (" ", "FROZEN"),
            ("-", "10 s"),
            ("?", "freeze the view"),
            ("q", "? help"),
            ("q", "End the recording and quit?"),
        ]:
            terminal.type(keys)
            terminal.wait_for(expected, "REC")
        terminal.type("y")
        assert terminal.finish() == 0
    (path,) = tmp_path.glob("ir-array-*.edf")
    items = list(open_file(path).read())
    assert [marker.text for marker in only(Marker, items)] == ["quiet [b]now"]
    assert [setting.key for setting in only(Setting, items)] == ["left_out", "detector"]


def test_a_file_can_be_paused_sought_and_sped_up(tmp_path):
    bcgtui("simulate", "microbend", "-o", tmp_path / "rest.edf", "--duration", 400)
    rates = {row.time_s: row.heart_rate_bpm for row in api.analyze(tmp_path / "rest.edf").vitals}
    with Terminal("monitor", tmp_path / "rest.edf") as terminal:
        terminal.wait_for("playing at 1x")
        terminal.type("p")
        terminal.wait_for("paused")
        start_s = int(re.search(r"00:00:(\d\d) /", terminal.read())[1])
        terminal.type(PAGE_DOWN)
        terminal.wait_for(f"00:05:{start_s:02} /", f"{rates[300 + start_s]:.0f} bpm")
        terminal.type(LEFT)
        terminal.wait_for(f"{clock(290 + start_s)} /", f"{rates[290 + start_s]:.0f} bpm")
        terminal.type("]p")
        terminal.wait_for("playing at 2x")
        terminal.type(PAGE_DOWN)
        terminal.wait_for("end of the file")
        terminal.type("q")
        assert terminal.finish() == 0
        assert "20,000 samples" in terminal.read()


@pytest.mark.parametrize("env", [{"LANG": "C"}, {"LC_ALL": "POSIX"}, {"TERM": "linux"}])
def test_ascii_is_chosen_where_the_terminal_lacks_unicode(env):
    with Terminal("demo", "--speed", 10, env={**env, "NO_COLOR": "1"}) as terminal:
        terminal.wait_for(" ok ", "used")
    assert terminal.output.isascii()
    colours = {
        code for codes in re.findall(rb"\x1b\[([\d;]*)m", terminal.output) for code in codes.split(b";")
    }
    assert colours <= {b"", b"0", b"1", b"2", b"7", b"39", b"49"}


def test_the_screen_follows_a_resize():
    with Terminal("demo", size=(60, 20)) as terminal:
        terminal.wait_for("link ok")
        terminal.resize((160, 50))
        assert terminal.wait_for("Average beat", "? help").split("\n")[1].endswith("╮")


def test_the_bare_command_starts_what_is_picked():
    with Terminal(size=(100, 40)) as terminal:
        terminal.wait_for("Ports found", "Emulators", "microbend-simulated.edf")
        terminal.type("\x1b[F\r")
        terminal.wait_for("speckle-simulated.edf", "playing at 1x", "SIMULATED")


@needs_shared
def test_a_real_recording_sent_as_text_after_boot_text_shows_the_rate_of_its_file(tmp_path):
    values = np.loadtxt(SHARED / "recordings/mat/microbend.csv", delimiter=",", skiprows=1)[1500:, 1]
    expected = api.analyze(values[:1500], 50, "cubic-threshold").vitals
    assert next(row.time_s for row in expected if row.heart_rate_bpm) <= 10
    with devices.Board(tmp_path / "tty", "text", signal=values.__getitem__) as board:
        options = "--set", f"port={board.port}", "--detector", "cubic-threshold"
        with Terminal("monitor", "microbend", *options) as terminal:
            shown = wait_until(lambda: re.search(r"00:00:(\d\d).*\n.*\n.* (\d+) bpm", terminal.read()))
    second, rate_bpm = int(shown[1]), shown[2]
    assert rate_bpm in {f"{row.heart_rate_bpm or 0:.0f}" for row in expected[second - 2 : second + 1]}
