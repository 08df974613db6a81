"""Runs on a machine that changes its name, and in a home that several machines share."""

import contextlib
import os
import socket
import subprocess
import zlib
from pathlib import Path

import pytest

from bcgtui.engine.service import directory
from bcgtui_sdk import UsageError
from processes import on_linux
from support import BCGTUI, bcgtui, bcgtui_json

pytestmark = on_linux


@pytest.fixture
def rename_host(tmp_path, monkeypatch):
    """Change the host name for this process, and for those that it starts later."""
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (tmp_path / "sitecustomize.py").write_text(
        "import os, socket\nsocket.gethostname = lambda: os.environ['TEST_HOST']\n"
    )
    monkeypatch.setattr(socket, "gethostname", lambda: os.environ["TEST_HOST"])
    monkeypatch.setenv("TEST_HOST", "home")
    return lambda name: monkeypatch.setenv("TEST_HOST", name)


@pytest.fixture
def listen(monkeypatch):
    """Make a socket as a live run has one, with a folder of this test's own in place of /tmp."""
    monkeypatch.setattr(directory, "_TMP", Path(os.environ["BCGTUI_RUNS"]).parent)
    with contextlib.ExitStack() as undo:

        def listen_at(path):
            path.parent.mkdir(exist_ok=True)
            listener = undo.enter_context(directory.new_socket())
            listener.bind(str(path))
            listener.listen(0)
            return path

        yield listen_at


def test_a_recording_is_listed_and_stopped_after_the_host_name_changes(rename_host, tmp_path):
    start = ("demo", "--detach", "--name", "bed3", "--duration", 200)
    bcgtui(*start, "--record", tmp_path / "night.edf")
    try:
        rename_host("dhcp-17.example.org")
        assert [each["recording"] for each in bcgtui_json("runs")] == [str(tmp_path / "night.edf")]
        assert "already active" in bcgtui(*start, expect=2).stderr
        assert "night.edf" in bcgtui("stop", "bed3").stdout
        assert directory.running() == []
    finally:
        rename_host("home")
        subprocess.run([*BCGTUI, "stop", "bed3"], capture_output=True)


@pytest.mark.parametrize(("old", "new"), [("a" * 60, "b" * 60), ("a" * 60, "b"), ("a", "b" * 60)])
def test_a_run_is_found_when_either_name_is_too_long_for_a_socket(rename_host, listen, old, new):
    rename_host(old)
    claim = directory.claim(None, "microbend")
    listen(claim.path)
    rename_host(new)
    assert directory.running() == ["microbend"]
    assert directory.socket_path("microbend") == claim.path
    second = directory.claim(None, "microbend")
    assert second.name == "microbend-2"
    second.release()
    claim.release()


@pytest.mark.parametrize(("variable", "host"), [("XDG_STATE_HOME", "old"), ("BCGTUI_RUNS", "home")])
def test_a_run_of_release_0_1_in_tmp_is_found(rename_host, listen, monkeypatch, variable, host):
    state = os.environ["BCGTUI_RUNS"]
    monkeypatch.delenv("BCGTUI_RUNS")
    monkeypatch.setenv(variable, state)
    checksum = zlib.crc32(f"{state}/bcgtui/{host}".encode())
    path = listen(Path(state).parent / f"bcgtui-{os.getuid()}-{checksum:08x}" / "bed3.sock")
    assert (directory.running(), directory.socket_path("bed3")) == (["bed3"], path)


def test_two_runs_of_one_name_can_both_be_reached(rename_host, listen):
    claim = directory.claim("bed3", "microbend")
    paths = [listen(claim.path), listen(directory.folder().with_name("old") / "bed3.sock")]
    assert directory.running() == ["bed3", "bed3.2"]
    assert list(map(directory.socket_path, directory.running())) == paths
    claim.release()


def test_a_stalled_run_keeps_its_name(rename_host, listen):
    listen(directory.folder().with_name("old") / "bed3.sock")
    for _ in range(5):
        with pytest.raises(UsageError, match="already active"):
            directory.claim("bed3", "microbend")


def test_the_run_of_another_machine_is_neither_listed_nor_removed(rename_host):
    other = directory.folder().with_name("other")
    other.mkdir()
    # That is how its socket looks from here: the file exists, and nothing on this machine listens.
    with directory.new_socket() as elsewhere:
        elsewhere.bind(str(other / "bed3.sock"))
    (other / "bed3.lock").touch()
    (other / "bed3.log").touch()
    assert directory.running() == []
    claim = directory.claim("bed3", "microbend")
    assert claim.path.parent == directory.log_path("bed3").parent == directory.folder()
    claim.release()
    assert len(list(other.iterdir())) == 3


def test_the_log_of_a_failed_run_is_found_after_the_host_name_changes(rename_host):
    log = directory.log_path("bed3")
    log.write_text("Traceback")
    rename_host("new")
    assert str(log) in bcgtui("stop", "bed3", expect=2).stderr
