"""A capture holds all that came, harms nothing, and gives the live run again."""

import errno
import os
import shutil
import socket
import threading
import time
from dataclasses import dataclass

import numpy as np
import pytest

from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Notice
from bcgtui.engine.run.run import Run
from bcgtui.engine.sources import capture_writer, capturing
from bcgtui.engine.sources.capture_file import read_header
from bcgtui.files.recording.disk import SafeFile
from bcgtui.registry import registry
from bcgtui_sdk import Block, Channel, DeviceError, FileError, Gap, Sensor, SourceInfo, UsageError, option
from bcgtui_sdk.transports.stream import StreamLink, Transport
from bcgtui_sdk.wire import Decoder, FrameEncoder
from capture.runs import Watched, laid_out, lines_of, replayed, write_capture
from devices.senders import free_port
from processes import Monitor, on_linux, time_line
from support import bcgtui, only


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def counting(first, count, from_s=0.0):
    """Give a line of text for each sample at 50 Hz."""
    return [(from_s + (at + 1) / 50, b"%d\n" % (first + at)) for at in range(count)]


def text_capture(path, count=100, **header):
    entries = [(0, "open"), (0, "quiet"), *counting(0, count)]
    return write_capture(path, "microbend", {"format": "text"}, entries, **header)


def texts(run):
    return " ".join(each.text for each in only(Notice, run.items))


class Handshake(Transport):
    """A plugin's own transport, as release 0.1 allowed it."""

    def open(self):
        self._pieces = iter([b"hello", b"\x01", b"\x02\x03", b"\xff", b"\x04", b"\x05"])

    def read(self):
        time.sleep(0.01)
        return next(self._pieces, b"")

    def close(self):
        pass


class Bytes(Decoder):
    def __init__(self, is_mended):
        self._is_mended = is_mended

    def resync(self):
        pass

    def feed(self, data):
        if data == b"\xff" and not self._is_mended:
            raise IndexError("the author's slip")
        return [Block(np.array([*data], float)[:, None])]


class GreetedLink(StreamLink):
    def open(self):
        super().open()
        assert self.transport.read() == b"hello"


@dataclass(frozen=True)
class Own(Sensor):
    name = "own"
    mended: bool = option(False, "")
    wifi_password: str = option("", "")
    url: str = option("", "")

    def describe(self):
        return [Channel("bcg", 100)]

    def link(self):
        return GreetedLink(Handshake(), Bytes(self.mended))


@pytest.fixture
def own(monkeypatch):
    monkeypatch.setitem(registry().sensors.classes, "own", Own)


@on_linux
@pytest.mark.parametrize("source", ["microbend", "serial"])
def test_a_replay_has_the_samples_and_gaps_of_the_live_run(tmp_path, path, source):
    """Only the clock can size these gaps, since text has no counter. `serial` measures its rate first."""
    from devices.board import Board

    with (
        Board(tmp_path / "tty", "text") as board,
        Watched(source, {"port": str(board.port)}, capture=path) as live,
    ):
        live.take(30)
        board.garble_next = 1
        live.take(20)
        board.unplug()
        live.until(lambda: live.feed.status()["link"] == "lost")
        board.plug()
        live.take(40)
    (info,) = only(SourceInfo, live.items)
    rate_hz = info.channels[0].rate_hz
    again = replayed(source, path)
    assert np.isnan(laid_out(live.items, rate_hz)).sum() > 1
    np.testing.assert_array_equal(laid_out(again.items, rate_hz), laid_out(live.items, rate_hz))
    (info_again,) = only(SourceInfo, again.items)
    assert info_again.channels == info.channels
    assert abs((info_again.start_time - info.start_time).total_seconds()) < 0.1
    assert again.feed.status()["corrupt_frames"] == live.feed.status()["corrupt_frames"] > 0
    assert [each["event"] for each in lines_of(path)[1:]].count("open") == 2


def test_a_sender_that_hangs_up_is_a_break_in_the_replay_too(path):
    port = free_port(socket.SOCK_STREAM)
    settings = {"url": f"tcp-listen://127.0.0.1:{port}", "channels": "bcg", "format": "text"}
    with Watched("network", settings, rate_hz=50, capture=path) as live:
        live.until(lambda: live.feed.status()["link_message"])
        for first in (100, 200):
            with socket.create_connection(("127.0.0.1", port)) as board:
                board.sendall(b"\n" + b"".join(data for _, data in counting(first, 10)) + b"99")
            live.take(10)
    again = laid_out(replayed("network", path).items, 50)
    np.testing.assert_array_equal(again, laid_out(live.items, 50))
    assert np.isnan(again[10])
    assert again[~np.isnan(again)].tolist() == [*range(100, 110), *range(200, 210)]


def test_a_decoders_fault_happens_again_until_it_is_mended(own, path):
    with Watched("own", capture=path) as live:
        live.until(lambda: "slip" in texts(live))
    pieces = [bytes.fromhex(each["hex"]) for each in lines_of(path) if "hex" in each]
    assert pieces[:4] == [b"hello", b"\x01", b"\x02\x03", b"\xff"]
    assert "slip" in texts(replayed("own", path))
    mended = replayed("own", path, {"mended": "true"})
    assert "slip" not in texts(mended)
    assert laid_out(mended.items, 100)[:4].tolist() == [1, 2, 3, 255]


def test_bytes_of_a_run_that_fails_are_kept_and_another_format_reads_them(path, monkeypatch):
    data = FrameEncoder(samples_per_frame=5)(np.arange(200.0)[:, None])
    reader, writer = os.pipe()
    os.write(writer, data)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        monkeypatch.setattr("sys.stdin", pipe)
        with pytest.raises(DeviceError), Watched("-", {"format": "json"}, rate_hz=50, capture=path) as live:
            live.until(lambda: False)
    with pytest.raises(DeviceError, match="ended with no sample"):
        replayed("-", path)
    assert laid_out(replayed("-", path, {"format": "frames"}).items, 50).tolist() == [*range(200)]


def test_a_rate_that_was_never_measured_is_measured_by_the_captured_times(path):
    write_capture(
        path, "serial", {"format": "frames", "rate_hz": ""}, [(0, "open"), (0, "quiet"), *counting(0, 1000)]
    )
    run = replayed("serial", path, {"format": "text"})
    assert only(SourceInfo, run.items)[0].channels[0].rate_hz == pytest.approx(50, rel=0.05)
    assert run.count() == 1000


@pytest.mark.slow
def test_a_reading_that_was_found_while_measuring_the_rate_is_in_the_replay_too(path):
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        Watched("serial", {"port": f"socket://127.0.0.1:{server.getsockname()[1]}"}, capture=path) as live,
        server.accept()[0] as board,
    ):
        start_s = time.monotonic() + 0.3
        for number in range(260):
            time.sleep(max(0, start_s + number / 50 - time.monotonic()))
            board.sendall(b"bcg:%d\n" % number + b"temp:21\n" * (number % 50 == 9))
        live.take(250)
    again = replayed("serial", path)
    for run in live, again:
        assert [each.name for each in only(SourceInfo, run.items)[0].channels] == ["bcg", "temp"]
    rows = [np.concatenate([each.samples for each in only(Block, run.items)]) for run in (live, again)]
    np.testing.assert_array_equal(*rows)


def test_the_capture_sets_the_pace_and_the_length_of_an_outage(path):
    before, after = counting(0, 100), counting(100, 100, from_s=602)
    entries = [(0, "open"), (0, "quiet"), *before, (2.1, "lost"), (601, "open"), (601, "quiet"), *after]
    write_capture(path, "microbend", {"format": "text"}, [*entries, (604.1, "lost"), (615, "stop")])
    started_s = time.monotonic()
    paced = replayed("microbend", path, speed=1000)
    assert time.monotonic() - started_s > 0.6
    for run in paced, replayed("microbend", path):
        assert [round(gap.duration_s, 1) for gap in only(Gap, run.items)] == [600, 10]
        assert only(SourceInfo, run.items)[0].start_time.timestamp() == pytest.approx(1.7e9, abs=0.1)


def test_a_replay_ends_where_the_duration_ended_the_live_run(path):
    text_capture(path, duration_s=1.5)
    assert replayed("microbend", path).count() == 75
    assert replayed("microbend", path, {"format": "auto"}).count() == 100


def test_no_password_is_saved(own, path):
    with Watched("own", {"wifi_password": "hunter2", "url": "x://me:hunter3@lab/a"}, capture=path) as live:
        live.take(1)
    assert "hunter" not in path.read_text()
    assert read_header(path).options == {"mended": "false", "url": "x://me@lab/a"}


def full_disk(monkeypatch):
    def append(self, data):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(SafeFile, "append", append)


def filling_disk(monkeypatch):
    usage, free = shutil.disk_usage("."), iter([10**6])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=next(free, 400_000)))


def hung_disk(monkeypatch):
    monkeypatch.setattr(SafeFile, "append", lambda self, data: threading.Event().wait(5))
    monkeypatch.setattr(capture_writer, "_MOST_WAITING_BYTES", 2000)
    monkeypatch.setattr(capturing, "_CLOSE_WAIT_S", 0.05)


@pytest.mark.parametrize(
    ("spoil", "cause"), [(full_disk, "No space"), (filling_disk, "0.4 MB"), (hung_disk, "slow")]
)
def test_a_bad_disk_ends_only_the_capture(path, monkeypatch, spoil, cause):
    spoil(monkeypatch)
    with Watched("microbend", emulate=True, speed=10, capture=path) as live:
        live.until(lambda: cause in texts(live))
        live.take(100)
    assert texts(live).count("stopped early") == 1
    assert not only(Gap, live.items)


def test_a_device_that_never_opens_leaves_no_file(tmp_path, path):
    with (
        pytest.raises(DeviceError),
        Watched("microbend", {"port": str(tmp_path / "no")}, capture=path) as live,
    ):
        live.until(lambda: False)
    assert not path.exists()


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"capture": "old.csv"}, "add --force"),
        ({"capture": "new.csv", "record": "./new.csv", "force": True}, "its own file"),
        ({"capture": "old.csv", "replay": "old.csv", "force": True}, "Give one of them"),
        ({"replay": "old.csv", "record": "old.csv", "force": True}, "never overwritten"),
        ({"capture": "no/new.jsonl"}, "folder is missing"),
        ({"source": "old.csv"}, "monitor microbend --replay old.csv"),
        ({"source": "old.csv", "capture": "new.jsonl"}, "is a file"),
        ({"source": "old.csv", "replay": "old.csv"}, "is a file"),
    ],
)
def test_what_cannot_work_is_refused_and_no_file_is_touched(tmp_path, monkeypatch, asked, cause):
    monkeypatch.chdir(tmp_path)
    before = text_capture(tmp_path / "old.csv").read_bytes()
    with pytest.raises(UsageError, match=cause):
        Run(RunSpec(**{"source": "microbend", **asked}), "test")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize("flag", ["capture", "replay"])
def test_a_sensor_with_no_byte_stream_is_refused(path, flag):
    feed = Watched("emfi", force=True, **{flag: text_capture(path)}).feed
    with pytest.raises(UsageError, match=f"--{flag} needs .* 'emfi' does not"):
        feed.open()
    assert feed.close() == []


@pytest.mark.parametrize(
    ("number", "line", "cause"),
    [
        (1, "time,bcg", "is no capture"),
        (1, '{"bcgtui_capture": 2}', "version 2"),
        (1, '{"bcgtui_capture": 1, "sensor": "microbend", "options": []}', "line 1"),
        (2, "\0\0\0", "line 2"),
        (60, '{"time_s": 1.5, "event": "data", "hex": "3"}', "line 60"),
        (60, '{"time_s": 0.1, "event": "data", "hex": "30"}', "line 60"),
        (60, '{"time_s": NaN, "event": "open"}', "line 60"),
        (60, "[]", "line 60"),
    ],
)
def test_damage_is_an_error_that_names_the_line(path, number, line, cause):
    lines = text_capture(path).read_text().splitlines()
    lines[number - 1] = line
    path.write_text("\n".join(lines) + "\n")
    with pytest.raises(FileError, match=cause):
        replayed("microbend", path)


def test_a_cut_off_last_line_is_only_a_note(path):
    path.write_bytes(text_capture(path).read_bytes()[:-9])
    run = replayed("microbend", path)
    assert laid_out(run.items, 50).tolist() == [*range(99)]
    assert "cut off" in texts(run)


@pytest.mark.slow
def test_the_capture_of_a_killed_run_gives_its_recording_again(tmp_path, path):
    first, second = tmp_path / "live.edf", tmp_path / "again.edf"
    with Monitor("microbend", "--emulate", "--capture", path, "--record", first) as monitor:
        monitor.run_on(4)
    bcgtui("monitor", "microbend", "--replay", path, "--speed", 0, "--record", second)
    live, again = time_line(first), time_line(second)
    assert len(live) >= 100
    np.testing.assert_array_equal(again[: len(live)], live)
