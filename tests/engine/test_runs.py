"""Runs that outlive their terminal."""

import os
import signal
import stat
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest

from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Command, Failure, Status
from bcgtui.engine.run.run import Run
from bcgtui.engine.service import directory
from bcgtui.engine.service.client import LocalClient, connect, statuses
from bcgtui_sdk import UsageError
from processes import Monitor, Terminal, on_linux, samples_so_far, time_line
from support import BCGTUI, bcgtui, bcgtui_json, wait_until

pytestmark = on_linux
devices = pytest.importorskip("devices.board")


@pytest.fixture(autouse=True)
def _end_leftover_runs(_own_folders):
    yield
    for status in statuses():
        if status.pid:
            os.kill(status.pid, signal.SIGKILL)


def detach(*more, **options):
    return bcgtui("monitor", "microbend", "--emulate", "--detach", *more, **options).stdout.strip()


def test_a_detached_run_is_listed_watched_from_two_terminals_and_stopped(tmp_path):
    assert detach("--name", "bed3", "--record", "night.edf", cwd=tmp_path) == "bed3"
    (run,) = bcgtui_json("runs")
    assert (run["name"], run["recording"], run["link"]) == ("bed3", str(tmp_path / "night.edf"), "ok")
    assert list(run)[-2:] == ["in_bed", "heart_rate_from"]
    with Terminal("attach") as first, Terminal("attach", "bed3") as second:
        first.wait_for("REC", "SIMULATED")
        second.wait_for("REC", "link ok")
        first.type("q")
        assert first.finish() == 0
        assert "still running" in first.read()
        assert f"Recorded    {tmp_path / 'night.edf'}" in bcgtui("stop", "bed3").stdout
        assert second.finish() == 0
    assert bcgtui_json("runs") == []
    assert not list(directory.folder().iterdir())
    assert not bcgtui_json("info", tmp_path / "night.edf")["notes"]


def test_attach_shows_history_and_with_several_runs_lets_one_choose():
    assert [detach("--speed", 20), detach("--seed", 1)] == ["microbend", "microbend-2"]
    wait_until(lambda: statuses()[0].time_s > 30)
    assert "microbend-2" in bcgtui("attach", expect=2).stderr
    assert (
        "already active"
        in bcgtui("monitor", "microbend", "--emulate", "--detach", "--name", "microbend", expect=2).stderr
    )
    with Terminal("attach") as terminal:
        terminal.wait_for("Which run?", "microbend-2", "bpm")
        terminal.type("\r")
        terminal.wait_for("Heart", "▾")
        terminal.type("l")
        terminal.wait_for("00:00:00 link ok")


def test_detach_returns_with_the_start_up_error(tmp_path):
    done = bcgtui("monitor", "microbend", "--set", f"port={tmp_path}/none", "--detach", expect=1)
    assert "There is no port" in done.stderr
    assert "has no option" in bcgtui("monitor", "microbend", "--set", "prot=x", "--detach", expect=2).stderr
    wait_until(lambda: not directory.running())


def test_a_format_that_the_first_samples_refuse_fails_before_the_run_looks_started(tmp_path):
    with devices.Board(tmp_path / "tty", "text", signal=lambda numbers: numbers + 0.5) as board:
        settings = {"port": str(board.port)}
        run = Run(RunSpec(source="microbend", settings=settings, record=str(tmp_path / "a.edf")), "test")
        client, events = LocalClient(run, is_screen=True), []
        client.poll()
        run.start()
        while (news := client.poll(1)) is not None:
            events += news
    first = next(e for e in events if isinstance(e, Failure) or (isinstance(e, Status) and e.time_s > 0))
    assert "a.csv instead" in first.text


def test_whoever_looks_for_a_run_that_failed_is_shown_its_log():
    directory.log_path("bed3").write_text("Traceback")
    with pytest.raises(UsageError, match=r"wrote a log: .*bed3\.log"):
        connect("bed3")


def test_a_run_is_private_listens_on_no_network_and_is_cleaned_up_when_dead():
    path = directory.socket_path(detach())
    (status,) = statuses()
    assert [stat.S_IMODE(each.stat().st_mode) for each in (path, path.parent)] == [0o600, 0o700]
    assert psutil.Process(status.pid).net_connections("inet") == []
    client = connect(status.name)
    client._connection.sendall(b"\x80\x04 not json\n")
    wait_until(lambda: client.poll(0.1) is None)
    assert statuses()[0].link == "ok"
    os.kill(status.pid, signal.SIGKILL)
    wait_until(lambda: not directory.running())
    assert not path.exists()
    assert "There is no run" in bcgtui("stop", status.name, expect=2).stderr


@pytest.mark.parametrize("output", ["tui", "plain"])
def test_a_monitor_that_records_outlives_a_hang_up_and_attach_brings_it_back(tmp_path, output):
    path = tmp_path / "night.edf"
    with devices.Board(tmp_path / "tty") as board:
        options = "--set", f"port={board.port}", "--record", path, "--output", output
        with Terminal("monitor", "microbend", *options) as terminal:
            terminal.wait_for("REC" if output == "tui" else "Recording to")
            terminal.hang_up()
            hung_up_at = board.sent
            wait_until(lambda: samples_so_far(path) > hung_up_at + 100)
            with Terminal("attach") as again:
                again.wait_for("REC", "link ok")
                again.type("Q")
                again.wait_for("End the recording and quit?")
                again.type("y")
                assert again.finish() == 0
            wait_until(lambda: terminal.process.poll() is not None)
    values = time_line(path)[:, 0]
    assert values.tolist() == list(range(len(values)))


@pytest.mark.parametrize("output", ["tui", "plain"])
def test_a_monitor_that_does_not_record_exits_on_a_hang_up(output):
    with Terminal("demo", "--output", output) as terminal:
        terminal.wait_for("link ok")
        terminal.hang_up()
        wait_until(lambda: terminal.process.poll() is not None and not directory.running())


@pytest.mark.parametrize("stall_s", [6, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize("output", ["tui", "jsonl"])
def test_a_terminal_that_stops_reading_costs_no_sample(tmp_path, output, stall_s):
    import termios

    path = tmp_path / "night.edf"
    with devices.Board(tmp_path / "tty", rate_hz=500) as board:
        options = "--set", f"port={board.port}", "--rate", 500, "--record", path, "--output", output
        with Terminal("monitor", "microbend", *options, size=(200, 60)) as terminal:
            terminal.wait_for("REC" if output == "tui" else "vitals")
            # From here on every write to the terminal blocks, as when an SSH link's buffers are full.
            with Path(f"/proc/{terminal.process.pid}/fd/0").open("rb", buffering=0) as tty:
                termios.tcflow(tty, termios.TCOOFF)
            stalled_at = board.sent
            wait_until(lambda: samples_so_far(path) > stalled_at + 500 * stall_s, stall_s + 60)
            terminal.process.terminate()
            assert terminal.process.wait(30) == 0
            wait_until(lambda: not directory.running())
    values = time_line(path)[:, 0]
    assert (values == np.arange(len(values)) % 30_000).all()


def test_a_monitor_in_the_foreground_can_be_stopped_by_name():
    with Monitor("microbend", "--emulate", "--name", "front") as monitor:
        monitor.run_on(1)
        bcgtui("stop", "front")
        assert monitor.finish() == 0
    assert monitor.events[-1]["event"] == "summary"


def test_a_closed_pipe_ends_a_run_quietly():
    with subprocess.Popen([*BCGTUI, "demo"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
        assert process.wait(60) == 0


def test_a_screen_that_never_reads_holds_up_nobody():
    deaf = connect(name := detach("--speed", 50))
    deaf.send(Command("watch"))
    wait_until(lambda: statuses()[0].time_s > 200)
    assert "0 lost" in bcgtui("stop", name).stdout


def test_a_script_that_follows_a_run_learns_that_it_died():
    command = [*BCGTUI, "attach", detach(), "--output", "jsonl"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as follower:
        assert '"event": "start"' in follower.stdout.readline()
        os.kill(statuses()[0].pid, signal.SIGKILL)
        assert "no summary" in follower.communicate()[1]
    assert follower.returncode == 1
