"""Whole studies through the real command: one job, two jobs, and a real Dask cluster on loopback."""

import contextlib
import csv
import importlib.util
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from support import BCGTUI, bcgtui, bcgtui_json, require, wait_until

TOY = Path(__file__).with_name("toy_reader.py")
OPTIONS = ["--plugin", TOY, "--reference", "{stem}.beats.csv", "--rr", "{stem}.rr.txt"]
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """Two good recordings with one stem, a broken one, and one whose reference is missing."""
    folder = tmp_path_factory.mktemp("study") / "nights"
    (folder / "bob").mkdir(parents=True)
    bcgtui("simulate", "microbend", "-o", folder / "night.edf", "--duration", 45)
    bcgtui("simulate", "microbend", "-o", folder / "bob/night.edf", "--duration", 45, "--seed", 1)
    (folder / "=broken.edf").write_bytes(b"0       not a header")
    (folder / "held.toy").write_text("flat")
    return folder


@pytest.fixture(scope="module")
def with_one_job(nights):
    out = nights.with_name("one")
    bcgtui("analyze", nights, "--out", out, *OPTIONS, expect=1)
    return out


def results(out):
    files = (path for path in out.rglob("*") if path.is_file() and path.parent.name != ".bcgtui-study")
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in files}


def rows(out):
    with (out / "summary.csv").open(newline="", encoding="utf-8") as file:
        return {row["recording"]: row for row in csv.DictReader(file)}


@contextlib.contextmanager
def started(*command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def held_midway(nights, out, *options):
    """A running study, the process that is stuck in one of its recordings, and that one's parent."""
    held = nights / "held.held"
    held.unlink(missing_ok=True)
    held.with_suffix(".gate").touch()
    with started(*BCGTUI, "analyze", nights, "--out", out, *OPTIONS, *options) as study:
        wait_until(held.exists, 150)
        yield study, *(psutil.Process(int(pid)) for pid in held.read_text().split())


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_every_recording_has_a_row_and_a_bad_one_stops_nothing(with_one_job):
    found = rows(with_one_job)
    assert list(found) == ["'=broken.edf", "bob/night.edf", "held.toy", "night.edf"]
    assert "=broken.edf" in found["'=broken.edf"]["error"]
    assert "held.beats.csv" in found["held.toy"]["error"]
    assert found["held.toy"]["duration_s"] == "3.0", "a missing reference costs only the scores"
    for name in ("night.edf", "bob/night.edf"):
        row, result = found[name], json.loads((with_one_job / found[name]["result"]).read_text())
        assert (row["error"], row["simulated"]) == ("", "1")
        assert float(row["heart_rate_bpm"]) == result["summary"]["heart_rate_bpm"]
        assert int(row["true_beats"]) == result["scores"]["true_beats"] > 20
    assert found["night.edf"]["heart_rate_bpm"] != found["bob/night.edf"]["heart_rate_bpm"]


def test_a_result_is_what_analyze_prints_for_that_file(nights, with_one_job):
    alone = bcgtui_json("analyze", nights / "night.edf", "--reference", "{stem}.beats.csv")
    assert json.loads((with_one_job / "night.edf.json").read_text()) == alone


def test_two_jobs_give_the_same_when_one_is_killed_midway(nights, with_one_job):
    out = nights.with_name("two")
    with held_midway(nights, out, "--jobs", 2) as (study, worker, parent):
        assert study.pid in (parent.pid, parent.ppid())
        worker.kill()
        assert study.wait(150) == 1
    assert results(out) == results(with_one_job)


def test_a_cluster_gives_the_same_when_a_worker_is_killed_midway(nights, with_one_job, tmp_path):
    require(importlib.util.find_spec("distributed"), "distributed")
    dask, about, out = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json", nights.with_name("dask")
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(
            started(*dask, "scheduler", *ON_LOOPBACK, "--port", 0, "--scheduler-file", about)
        )
        wait_until(lambda: about.exists() and about.read_text().endswith("}"))
        address = json.loads(about.read_text())["address"]
        worker = [*dask, "worker", address, *ON_LOOPBACK, "--no-nanny", "--nthreads", 1]
        workers = [stack.enter_context(started(*worker, "--local-directory", tmp_path)) for _ in range(2)]
        with held_midway(nights, out, "--scheduler", address) as (study, analysis, parent):
            for each in (scheduler, *workers):
                assert {one.laddr.ip for one in psutil.Process(each.pid).net_connections()} <= {"127.0.0.1"}
            (victim,) = [each for each in workers if each.pid == parent.pid]
            victim.kill()
            wait_until(lambda: is_gone(analysis))
            assert study.wait(150) == 1
    assert results(out) == results(with_one_job)


def test_a_second_run_does_only_what_failed_or_changed(nights, with_one_job):
    out = shutil.copytree(with_one_job, nights.with_name("again"))
    os.utime(nights / "bob/night.beats.csv")
    done = bcgtui("analyze", nights, "--out", out, *OPTIONS, "--json", expect=1)
    told = json.loads(done.stdout)
    assert (told["analysed"], told["unchanged"], told["failed"]) == (1, 1, 2)
    assert "] bob/night.edf" in done.stderr
    assert results(out) == results(with_one_job)


@pytest.mark.slow
def test_a_recording_that_always_crashes_costs_only_its_own_row(tmp_path):
    (tmp_path / "a.toy").write_text("crash")
    (tmp_path / "b.toy").write_text("flat")
    bcgtui("analyze", tmp_path, "--out", tmp_path / "out", "--plugin", TOY, expect=1)
    found = rows(tmp_path / "out")
    assert "exit code 7" in found["a.toy"]["error"]
    assert (found["b.toy"]["error"], found["b.toy"]["heart_rate_bpm"]) == ("", "")


@pytest.mark.skipif(sys.platform == "win32", reason="sends Ctrl-C as a signal")
def test_ctrl_c_ends_a_study_and_its_workers(tmp_path):
    (tmp_path / "held.toy").write_text("flat")
    with held_midway(tmp_path, tmp_path / "out") as (study, worker, _):
        study.send_signal(signal.SIGINT)
        assert study.wait(60) != 0
        wait_until(lambda: is_gone(worker))


def test_a_scheduler_that_is_not_there_is_a_plain_error(nights, tmp_path, monkeypatch):
    require(importlib.util.find_spec("distributed"), "distributed")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "0.3s")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        done = bcgtui("analyze", nights, "--out", tmp_path, "--scheduler", address, expect=1)
    assert "No Dask scheduler answers" in done.stderr
    assert "Traceback" not in done.stderr
