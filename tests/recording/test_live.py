"""Recordings made by a real process, which is killed or runs out of disk."""

import signal
import subprocess

import edfio
import numpy as np
import pyedflib
import pytest

from bcgtui.files.opening import open_file
from bcgtui_sdk import ClockPair
from processes import Monitor, on_linux, time_line
from support import bcgtui, bcgtui_json, only, require, wait_until

pytestmark = on_linux
devices = pytest.importorskip("devices.board")


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".csv"])
def test_after_a_kill_at_most_two_seconds_are_missing(tmp_path, suffix):
    import mne

    path = tmp_path / f"run{suffix}"
    with (
        devices.Board(tmp_path / "tty") as board,
        Monitor("microbend", "--set", f"port={board.port}", "--record", path) as monitor,
    ):
        monitor.run_on(4)
        monitor.stop(signal.SIGKILL)
    values = time_line(path)[:, 0].tolist()
    assert values == list(range(len(values)))
    assert len(values) >= 50 * (monitor.of("vitals")[-1]["time_s"] - 1)
    source = open_file(path)
    assert "not closed" in source.info.notes[0]
    (pair,) = only(ClockPair, source.read())
    assert pair.unix_s - pair.sample / 50 == pytest.approx(source.info.start_time.timestamp(), abs=0.5)
    if suffix != ".csv":
        assert (edfio.read_edf if suffix == ".edf" else edfio.read_bdf)(path).signals[
            0
        ].data.tolist() == values
        with pyedflib.EdfReader(str(path)) as reader:
            assert reader.readSignal(0).tolist() == values
        assert mne.io.read_raw(path, verbose="error").n_times == len(values)


@pytest.mark.parametrize(
    ("sensor", "name", "options"),
    [
        ("microbend", "run.csv", ["--detector", "cubic-threshold", "--set", "detector.threshold=0.4"]),
        ("ir-array", "run.edf", ["--channels", "head,left"]),
    ],
)
def test_a_recording_gives_the_beats_that_were_shown_live(tmp_path, sensor, name, options):
    emulated = "--emulate", "--scenario", "postures", "--speed", 0, "--duration", 90.5
    with Monitor(sensor, *emulated, *options, "--record", tmp_path / name) as monitor:
        assert monitor.finish() == 0
    result = bcgtui_json("analyze", tmp_path / name)
    assert len(result["beats"]) > 60
    for kind, key in (("beat", "beats"), ("vitals", "vitals")):
        assert monitor.of(kind) == [{"event": kind, **each} for each in result[key]]
    assert result["summary"]["duration_s"] == 90.5


def on_a_small_disk(folder, size, then=""):
    """Runs a command with a tmpfs on `folder`, in a mount namespace of its own."""
    unshare = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    script = f'mount -t tmpfs -o size={size} tmpfs "$0" || exit 99; "$@"; code=$?; {then or ":"}; exit $code'
    require(
        subprocess.run([*unshare, script, folder, "true"], capture_output=True).returncode == 0,
        "mount namespaces",
    )
    return [*unshare, script, folder]


@pytest.mark.parametrize("suffix", [".edf", ".csv"])
def test_a_full_disk_leaves_a_valid_file_a_running_monitor_and_a_failure(tmp_path, suffix):
    (disk := tmp_path / "disk").mkdir()
    prefix = on_a_small_disk(disk, "32k", then='cp "$0"/* "$0"/.. 2>/dev/null')
    options = "microbend", "--emulate", "--speed", 0, "--duration", 120
    with Monitor(*options, "--record", disk / f"run{suffix}", prefix=prefix) as monitor:
        assert monitor.finish() == 1
    assert "MB free" in "".join(monitor.messages)
    assert "Warning: Recording stopped: No space left on device" in "".join(monitor.messages)
    assert monitor.events[-1]["samples"] == 6000
    bcgtui("simulate", "microbend", "-o", tmp_path / "whole.edf")
    kept = time_line(tmp_path / f"run{suffix}")
    assert 1000 < len(kept) < 6000
    np.testing.assert_array_equal(kept, time_line(tmp_path / "whole.edf")[: len(kept)])
    if suffix == ".edf":
        with pyedflib.EdfReader(str(tmp_path / "run.edf")) as reader:
            assert reader.getNSamples()[0] == len(kept)


def test_a_disk_with_no_room_is_refused_at_the_start(tmp_path):
    with Monitor(
        "emfi", "--emulate", "--record", tmp_path / "run.edf", prefix=on_a_small_disk(tmp_path, "8k")
    ) as monitor:
        assert monitor.finish() == 2
    assert "Make room" in wait_until(lambda: monitor.messages)[0]
