"""The real command, fed through the network and through a pipe."""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import threading
import time

import numpy as np
import pytest

import processes
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Notice
from bcgtui.engine.run import run as run_module
from bcgtui.engine.sources import acquisition
from bcgtui.engine.sources.choice import make_feed
from bcgtui_generic import Network, Stdin
from bcgtui_sdk import Block, Channel, DeviceError, EndOfInput, Gap, Link, UsageError
from bcgtui_sdk.events import LinkEvent
from devices.senders import free_port, udp_sender, unread_bytes
from processes import Monitor, Terminal, on_linux, time_line
from support import BCGTUI, ROOT, SHARED, bcgtui_json, needs_shared, require, wait_until
from wire.decoding import values


def text(numbers):
    return "\n".join(map(str, numbers)).encode()


@pytest.fixture
def pipe_in(monkeypatch):
    """Make this process's standard input a pipe, which a thread fills with the pieces given."""

    def start(*pieces, pause_s=0):
        reader, writer = os.pipe()
        monkeypatch.setattr("sys.stdin", os.fdopen(reader))

        def write():
            with os.fdopen(writer, "wb") as pipe:
                for piece in pieces:
                    pipe.write(piece)
                    pipe.flush()
                    time.sleep(pause_s)

        threading.Thread(target=write, daemon=True).start()

    return start


def until_the_end(feed):
    items = []
    feed.open()
    try:
        while not feed.has_ended:
            items += feed.poll()
    finally:
        items += feed.close()
    return items


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (b"\xef\xbb\xbf1\n200\n300\n400\n500\n600", {}),
        (b"0,1\n20,200\n40,300\n60,400\n80,500\n140,600\n", {"millis": "1"}),
        (b"".join(b'{"a": %d}\n' % n for n in (1, 200, 300, 400, 500)) + b'{"a": 600}', {}),
        (b">a:1\n>a:200\n>a:300\n>a:400\n>a:500\n>a:600", {}),
    ],
    ids=["text", "late last line", "json", "teleplot"],
)
def test_a_pipe_gives_its_first_and_last_sample_and_then_its_end(pipe_in, data, options):
    pipe_in(data)
    link, found = Stdin(rate_hz=50.0, **options).link(), []
    link.open()
    with pytest.raises(EndOfInput):  # noqa: PT012
        while True:
            found += [item.samples[:, 0] for item in link.read() if isinstance(item, Block)]
    assert np.concatenate(found).tolist() == [1, 200, 300, 400, 500, 600]


def test_a_pause_in_a_pipe_is_no_gap_and_no_lost_link(pipe_in, monkeypatch):
    monkeypatch.setattr(acquisition, "GRACE_S", 0.1)
    pipe_in(b"", text(range(100, 150)) + b"\n", b"", b"", text(range(150, 200)), pause_s=0.4)
    items = until_the_end(feed := make_feed(RunSpec(source="-", rate_hz=50)))
    assert sum(len(each.samples) for each in items if isinstance(each, Block)) == 100
    assert {type(each).__name__ for each in items} == {"SourceInfo", "Block", "LinkEvent"}
    assert [each.state for each in items if isinstance(each, LinkEvent)] == ["waiting", "ok"]
    assert feed.status()["measured_rate_hz"] is None


@pytest.mark.parametrize(
    ("data", "rate_hz", "kind", "advice"),
    [
        (b"", 50, DeviceError, "ended with no sample. Standard input gave 0 bytes"),
        (b"\x80" * 99, 50, DeviceError, "Check the option 'format'"),
        (text(range(99)), None, UsageError, "--rate HZ"),
    ],
    ids=["empty", "noise", "no rate"],
)
def test_a_pipe_that_cannot_work_says_why(pipe_in, data, rate_hz, kind, advice):
    pipe_in(data)
    with pytest.raises(kind, match=advice):
        until_the_end(make_feed(RunSpec(source="-", rate_hz=rate_hz)))


def test_a_damaged_counter_in_a_pipe_makes_no_gap_of_years(pipe_in):
    pipe_in(text(f"{n},{100 + n % 7}" for n in (*range(6), 10**9, *range(7, 12), 14)))
    items = until_the_end(make_feed(RunSpec(source="-", rate_hz=50, settings={"counter": "1"})))
    gaps = [(each.duration_s, each.exact) for each in items if isinstance(each, Gap)]
    assert gaps == [(0.02, False), (0.02, False), (0.04, True)]


def test_a_fast_pipe_is_held_back_and_never_skipped(pipe_in, monkeypatch, tmp_path):
    monkeypatch.setattr("bcgtui.engine.run.forwarding._MOST_BEHIND", 0)
    monkeypatch.setattr("bcgtui.engine.run.recording.keep_awake", lambda *_: None)
    sent = np.random.default_rng(0).integers(1000, 2000, 50 * 600)
    pipe_in(text(sent))
    run, ahead_s = run_module.Run(RunSpec(source="-", rate_hz=50, record=f"{tmp_path}/pipe.csv"), "pipe"), 0
    run.start()
    while not run.wait(0.005):
        ahead_s = max(ahead_s, run.time_s - run._analysis.pipeline.time_s if run._analysis else 0)
    assert run.failure is None
    assert time_line(tmp_path / "pipe.csv")[:, 0].tolist() == sent.tolist()
    analysed = run._analysis.summary()
    assert (analysed.samples, analysed.lost_samples) == (len(sent), 0)
    assert ahead_s < 400


@on_linux
def test_the_screen_takes_keys_from_the_terminal_while_samples_come_from_a_pipe(tmp_path, monkeypatch):
    os.mkfifo(fifo := tmp_path / "fifo")
    monkeypatch.setattr(
        processes, "BCGTUI", ["sh", "-c", f'cat {shlex.quote(str(fifo))} | "$@"', "sh", *BCGTUI]
    )
    sent = [1000 + n % 50 for n in range(1010)]
    with Terminal("monitor", "-", "--rate", 50, "--record", tmp_path / "pipe.edf") as terminal:
        with fifo.open("wb", buffering=0) as pipe:
            pipe.write(text(sent[:500]) + b"\n")
            terminal.wait_for("Heart")
            terminal.type("?")
            terminal.wait_for("Keys")
            pipe.write(text(sent[500:]))
        assert terminal.finish() == 0
    assert time_line(tmp_path / "pipe.edf")[:, 0].tolist() == pytest.approx(sent, abs=0.01)


def test_a_link_that_follows_the_clock_can_end_and_warn_too(monkeypatch):
    class Short(Link):
        found_channels, left, warnings = (Channel("bcg", 50),), 3, ("Battery low.",)

        def open(self): ...
        def close(self): ...

        def read(self):
            if (left := self.left) == 0:
                raise EndOfInput("Done.")
            self.left -= 1
            return [Block(np.full((5, 1), left))]

        def take_warnings(self):
            warnings, self.warnings = self.warnings, ()
            return warnings

    monkeypatch.setattr(Network, "link", lambda _: Short())
    items = until_the_end(make_feed(RunSpec(source="network")))
    samples = np.concatenate([each.samples for each in items if isinstance(each, Block)])
    assert samples[:, 0].tolist() == [3] * 5 + [2] * 5 + [1] * 5
    assert [each.text for each in items if isinstance(each, Notice)] == ["Battery low."]
    assert "lost" not in [each.state for each in items if isinstance(each, LinkEvent)]


def test_a_board_that_is_not_up_yet_is_waited_for(monkeypatch):
    monkeypatch.setattr(acquisition, "_RETRY_S", 0.05)
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        url = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        feed = make_feed(RunSpec(source="network", settings={"url": url}, rate_hz=50))
        feed.open()
        try:
            (waiting,) = wait_until(feed.poll)
            assert (waiting.state, waiting.message[:17]) == ("waiting", "Cannot connect to")
            server.listen()
            with server.accept()[0] as board:
                board.sendall(b"\n" + text(range(10, 20)) + b"\n")
                (block,) = wait_until(lambda: [each for each in feed.poll() if isinstance(each, Block)])
            assert block.samples[:, 0].tolist() == list(range(10, 20))
        finally:
            feed.close()


@on_linux
@needs_shared
@pytest.mark.parametrize("duration_s", [150, pytest.param(1117, marks=pytest.mark.slow)])
def test_the_real_mat_keeps_its_rate_with_one_datagram_in_a_hundred_lost(tmp_path, duration_s):
    rows = (SHARED / "recordings" / "mat" / "microbend.csv").read_text().splitlines(keepends=True)
    path, port = tmp_path / "file.csv", free_port()
    path.write_text("".join(rows[: 1 + 50 * duration_s]))
    sent = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]
    is_lost = np.random.default_rng(0).random(len(sent)) < 0.01
    is_lost[:10] = is_lost[-10:] = False
    options = ["--set", f"url=udp://127.0.0.1:{port}", "--set", "counter=n", "--rate", 50, "--speed", 0]
    options += ["--duration", duration_s, "--record", tmp_path / "mat.csv"]
    with Monitor("network", *options) as monitor, udp_sender(port) as board, udp_sender(port) as other:
        from_file = bcgtui_json("analyze", path)["summary"]
        wait_until(lambda: unread_bytes(port) is not None)
        for count, number in enumerate(np.flatnonzero(~is_lost).tolist()):
            board.send(json.dumps({"n": number, "bcg": sent[number]}).encode())
            if count == 20:
                other.send(b'{"n": 21, "bcg": 0}')
            while count % 150 == 0 and unread_bytes(port):
                time.sleep(0.001)
        assert monitor.finish() == 0
    recorded = time_line(tmp_path / "mat.csv")[:, 0]
    assert np.array_equal(recorded, np.where(is_lost, np.nan, sent), equal_nan=True)
    assert any(line.startswith("Warning: Another sender") for line in monitor.messages)
    (live,) = monitor.of("summary")
    live_percent, file_percent = (each["shown_percent"]["heart_rate_bpm"] for each in (live, from_file))
    assert live_percent >= 0.95 * file_percent > 60
    assert live["heart_rate_bpm"] == pytest.approx(from_file["heart_rate_bpm"], abs=0.5)


BOARD = r"""
#include <cstdio>
#include <cstdint>
static unsigned long now_us;
static unsigned long micros() { return now_us; }
static void delay(int) {}
static int analogRead(int) { return now_us / 10000 % 4096; }
enum { WL_CONNECTED };
static struct {
  void begin(const char *, const char *) {} void setSleep(bool) {} int status() { return WL_CONNECTED; }
} WiFi;
struct WiFiUDP {
  void beginPacket(const char *, int) {}
  void print(const char *text) { fputs(text, stdout); }
  void print(long number) { printf("%ld", number); }
  void endPacket() { putchar('\n'); }
};
SKETCH
int main() { for (setup(); now_us <= 3000000; now_us += 2500) loop(); }
"""


def test_what_the_esp32_sketch_sends_is_decoded_exactly(tmp_path):
    require(shutil.which("c++"), "a C++ compiler")
    (sketch,) = re.findall(r"```cpp\n(.*?)```", (ROOT / "docs" / "network.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "board.cpp").write_text(BOARD.replace("SKETCH", re.sub("#include.*", "", sketch)))
    subprocess.run(["c++", "-Wall", "board.cpp", "-o", "board"], cwd=tmp_path, check=True)
    sent = subprocess.run([tmp_path / "board"], capture_output=True, check=True).stdout
    assert values(Network(rate_hz=100.0, counter="n").decoder(), sent) == list(range(1, 301))
