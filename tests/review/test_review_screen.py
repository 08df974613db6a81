"""The review's screen: in Textual's test harness, and as the real command on a pty."""

import asyncio
import contextlib
import re
import shlex
import signal
from datetime import datetime

import numpy as np
import psutil
import pytest
from textual.screen import ModalScreen

from bcgtui.files.opening import open_file
from bcgtui.files.recording.recorder import Recorder
from bcgtui.review.editing import EditsFile
from bcgtui.review.messages import Request
from bcgtui.review.process import start_worker
from bcgtui.review.review import Review
from bcgtui.scoring.edits import Edit, edits_path, read_edits, write_edits
from bcgtui.ui.review.app import ReviewApp
from bcgtui_sdk import Block, Channel, Gap, Marker, ReferenceBeat, SourceInfo
from made_up import plain_heart
from processes import Terminal, on_linux
from support import SHARED, bcgtui, bcgtui_json, needs_shared, wait_until


def record(path):
    """Write 90 s with a gap, a marker and a slow channel. The reference has 2 beats more, and 1 fewer."""
    samples, beats_s = plain_heart(90, 50)
    channels = (
        Channel("bcg", 50, digital_range=(-9999, 9999)),
        Channel("[b]heat", 1, digital_range=(0, 99), role="other"),
    )
    start = datetime(2025, 3, 1, 23, 59, 30)
    recorder = Recorder(str(path), SourceInfo(name="a", channels=channels, start_time=start, simulated=True))
    reference_s = np.sort([*np.delete(beats_s, 24), *(beats_s[[48, 49]] + 0.4)])
    for second in range(90):
        if second == 60:
            recorder.write(Marker(60.0, "turned [b]over"))
        for time_s in reference_s[reference_s // 1 == second]:
            recorder.write(ReferenceBeat(float(time_s)))
        if second == 80:
            recorder.write(Gap(1.0))
        else:
            recorder.write(Block(np.rint(1000 * samples[50 * second :][:50, None])))
            recorder.write(Block(np.array([[second]], float), 1))
    recorder.close()
    return path


@pytest.fixture(scope="module")
def shared_review(tmp_path_factory):
    """One analysis serves all tests, since starting its process takes seconds."""
    path = record(tmp_path_factory.mktemp("review") / "bed.edf")
    before = path.read_bytes()
    with contextlib.closing(Review(Request(path), EditsFile(edits_path(path)), start_worker())) as review:
        yield review
    assert path.read_bytes() == before


@pytest.fixture
def review(shared_review, tmp_path):
    shared_review.file = EditsFile(tmp_path / "bed.edits.csv")
    shared_review.view = type(shared_review.view)(shared_review.view.duration_s)
    return shared_review


def frames(review, *steps, size=(80, 24), ascii_only=False):
    """Return the screen's text after each step of keys, once the analysis has caught up."""

    async def play():
        app, shown = ReviewApp(review, ascii_only), []
        async with app.run_test(size=size) as pilot:
            for step in steps:
                if step.startswith("type "):
                    app.screen.query_one("Input").value, step = step.removeprefix("type "), "enter"
                await pilot.press(*step.split())
                wait_until(
                    lambda: (
                        app.read_news() or review.failure or (review.is_current and review.findings.is_whole)
                    )
                )
                assert review.failure is None
                await pilot.pause(0 if not isinstance(app.screen, ModalScreen) else None)
                strips = app.screen._compositor.render_strips()
                shown.append("\n".join(strip.text for strip in strips))
        return shown

    return asyncio.run(play())


def row(frame, label):
    return next(line[12:] for line in frame.splitlines() if line.startswith(f" {label} "))


def counts(frame):
    return tuple(map(int, re.search(r"(\d+) true, (\d+) false, (\d+) missed", frame).groups()))


def test_errors_are_told_apart_in_ascii_and_the_strip_shows_the_whole_recording(review):
    whole, false = frames(review, "0", "1 + + + n", ascii_only=True)
    assert whole.isascii()
    assert row(whole, "beats").count("F") == counts(whole)[1] == 1
    assert {"M", "^"} <= set(row(whole, "reference"))
    assert row(whole, "events").index("!") == int(67 * 60 / 90)
    assert row(whole, "errors")[int(67 * 20.3 / 90)] != " "
    assert "x" in row(whole, "state")[57:62]
    assert "[b]heat" in whole
    assert re.search(r"Disagreement 1 of \d: 1 false", false)


def test_excluding_the_worst_disagreement_changes_the_scores_and_undo_brings_them_back(review):
    worst, excluded, undone = frames(review, "w", "x", "u")
    errors = int(re.search(r"Worst disagreement 1 of \d: (\d) missed", worst)[1])
    assert errors == max(each.errors for each in review.findings.agreement.disagreements) >= 2
    assert counts(excluded)[2] <= counts(worst)[2] - errors
    assert "=" in row(excluded, "edits")
    assert set(row(excluded, "state")) & {"=", "×"} == {"="}
    assert counts(undone) == counts(worst)
    assert read_edits(review.file.path) == ()


def test_a_beat_is_deleted_and_added_only_at_a_zoom_that_can_place_it(review):
    start, deleted, _, zoomed, added = frames(review, "n", ". d", "g", "type 40.6", "a a")
    assert (counts(start)[1], counts(deleted)[1]) == (1, 0)
    assert "D" in row(deleted, "beats")
    assert [(each.action, round(each.time_s)) for each in read_edits(review.file.path)] == [
        ("delete", 20),
        ("add", 41),
    ]
    assert ("10 s of" in zoomed, "2 s of" in added) == (True, True)
    assert counts(added)[2] == counts(start)[2] - 1


def test_a_time_is_seconds_or_a_clock_time_and_a_bad_one_is_explained(review):
    _, clock, _, refused, corrected, marker = frames(
        review, "g", "type 00:00:10", "g", "type 500", "type +0:20.5", "m"
    )
    assert "40.00 s · clock 00:00:10 · ok · 72 bpm · reference" in clock
    assert "outside the recording" in refused
    assert "+00:00:20.50" in corrected
    assert "Marker 1 of 1: turned [b]over" in marker


def test_edits_that_exist_are_loaded_and_can_be_removed(review):
    write_edits(review.file.path, [Edit("exclude", 15, 25), Edit("exclude", 70, 71)])
    review.file = EditsFile(review.file.path)
    loaded, removed = frames(review, "", "c r")
    assert (counts(loaded)[1], counts(removed)[1]) == (0, 1)
    assert read_edits(review.file.path) == (Edit("exclude", 70, 71),)


def test_a_read_only_file_stays_as_it_is_and_the_edit_goes_to_another(review, tmp_path):
    write_edits(locked := review.file.path, [old := Edit("add", 3.0)])
    locked.chmod(0o444)
    review.file = EditsFile(locked)
    asked, _ = frames(review, "x space x", f"type {tmp_path}/other.csv")
    assert "read-only" in asked
    assert read_edits(locked) == (old,)
    assert read_edits(tmp_path / "other.csv") == (old, Edit("exclude", 0, 10))
    assert f"--edits {tmp_path}/other.csv" in review.commands()[0][1]


@pytest.mark.parametrize("size", [(8, 3), (30, 13)])
def test_a_tiny_terminal_does_not_end_the_review(review, size):
    frames(review, "w x 0 a", size=size)


def test_with_no_terminal_the_error_says_so(tmp_path):
    assert "needs a terminal" in bcgtui("review", tmp_path / "a.edf", expect=2).stderr


@on_linux
def test_a_bad_edits_file_is_named_with_its_line_and_kept(tmp_path):
    (edits := tmp_path / "a.edits.csv").write_text(text := "action,time_s,end_s\nadd,1,\nmove,2,\n")
    with Terminal("review", record(tmp_path / "a.edf")) as terminal:
        assert terminal.finish() == 2
    assert b"a.edits.csv, line 3" in terminal.output
    assert edits.read_text() == text


@on_linux
@pytest.mark.parametrize(
    "how", ["hang-up", *(pytest.param(each, marks=pytest.mark.slow) for each in ("SIGTERM", "SIGKILL"))]
)
def test_no_way_out_loses_an_edit_or_leaves_a_process(tmp_path, how):
    with Terminal("review", path := record(tmp_path / "a.edf")) as terminal:
        terminal.wait_for("bcg ", "of 00:01:30")
        terminal.type("x x")
        terminal.wait_for("Saved")
        (worker,) = psutil.Process(terminal.process.pid).children()
        terminal.hang_up() if how == "hang-up" else terminal.process.send_signal(getattr(signal, how))
        wait_until(lambda: (how == "hang-up" or terminal.read()) and terminal.process.poll() is not None)
    with contextlib.suppress(psutil.NoSuchProcess):
        wait_until(lambda: worker.status() == psutil.STATUS_ZOMBIE)
    assert read_edits(edits_path(path)) == (Edit("exclude", 0, 10),)
    assert {each.name for each in tmp_path.iterdir()} == {"a.edf", "a.edits.csv"}


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "words", "code"),
    [
        ("time_s,temp\n" + "".join(f"{at},{at % 7}\n" for at in range(200)), "No analysis", 0),
        ("", "is empty", 2),
    ],
    ids=["slow", "empty"],
)
def test_a_file_that_cannot_be_analysed_is_shown_and_one_that_cannot_be_read_is_an_error(
    tmp_path, text, words, code
):
    (tmp_path / "a.csv").write_text(text)
    with Terminal("review", "a.csv", cwd=tmp_path) as terminal:
        terminal.wait_for(words)
        if not code:
            assert re.search("temp .*[\u2801-\u28ff]", terminal.read())
            terminal.type("q")
        assert terminal.finish() == code


@on_linux
@needs_shared
@pytest.mark.slow
def test_the_printed_commands_give_the_scores_on_the_screen_and_the_minute_in_view(tmp_path):
    (tmp_path / "my chest.edf").symlink_to(SHARED / "recordings/with-ecg/chest.edf")
    with Terminal("review", "my chest.edf", cwd=tmp_path) as terminal:
        before = counts(terminal.wait_for("missed"))
        terminal.type("wx1")
        after = counts(terminal.wait_for("1 min of", "1 edit", " missed", "bpm"))
        terminal.type("q")
        assert terminal.finish() == 0
    score, convert = (
        shlex.split(each) for each in re.findall(r"\n  bcgtui (.*)\r", terminal.output.decode())
    )
    (scores,) = bcgtui_json(*score, cwd=tmp_path)["detectors"]
    assert (scores["true_beats"], scores["false_beats"], scores["missed_beats"]) == after
    assert after[2] < before[2]
    bcgtui(*convert, cwd=tmp_path)
    assert open_file(tmp_path / convert[2]).info.duration_s == 60
