"""Which files are recordings, where results go, and what counts as unchanged."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bcgtui.study.finding import find_recordings
from bcgtui.study.recording import Request
from bcgtui.study.study import Study
from bcgtui.study.worker import run_alone
from bcgtui_sdk import BcgtuiError, FileError, UsageError
from support import ROOT


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def flat(path):
    path.parent.mkdir(exist_ok=True)
    np.save(path, np.zeros(150))


def study(folder, out, exports=None, force=False, **options):
    request = Request(**{"rate_hz": 50, **options})
    return Study(find_recordings([folder], request, out), request, out, exports or {}, force)


def finish(planned):
    for job in planned.waiting:
        planned.add(job.run())
    return planned.finish()


def test_a_search_leaves_out_what_is_no_recording(tmp_path):
    wanted = ["a.edf", "b.2.csv", "b.csv", "deep/c.CSV.gz", "w.hea"]
    touch(
        tmp_path, *wanted, "a.beats.csv", "gone.exclude.csv", "a.ecg.edf", "a-strap.txt", "deep/c-strap.txt"
    )
    touch(tmp_path, "README.txt", "notes.pdf", "._a.edf", "~$open.xlsx", ".git/x.csv", "out/summary.csv")
    touch(tmp_path, "old/.bcgtui-study/x", "old/summary.csv", "w_1.mat", "w.atr")
    (tmp_path / "w.hea").write_text("w/2 1 100 200\nw_1 100\n~ 100\n")
    (tmp_path / "w_1.hea").write_text("# a segment\nw_1 1 100 100\nw_1.mat 16+24 200\n")
    found = find_recordings([tmp_path], Request(reference="{stem}-strap.txt:RR"), tmp_path / "out")
    assert list(found.recordings) == wanted


def test_a_shells_star_does_not_make_recordings_of_references(tmp_path):
    touch(tmp_path, "a.edf", "a.ref.edf", "a.beats.csv", "lone.ecg.edf")
    given = [*tmp_path.iterdir(), tmp_path / "a.edf", tmp_path / "missing.edf"]
    found = find_recordings(given, Request(reference="{stem}.ref.edf"))
    assert list(found.recordings) == ["a.edf", "lone.ecg.edf", "missing.edf"]


def test_a_folder_with_no_recording_is_an_error(tmp_path):
    with pytest.raises(FileError, match="no recording"):
        find_recordings([tmp_path], Request())


def test_a_reference_is_looked_for_beside_the_recording_and_then_here(tmp_path, monkeypatch):
    touch(tmp_path, "refs/a.csv", "refs/b.csv", "nights/refs/a.csv")
    monkeypatch.chdir(tmp_path)
    request = Request(reference="refs/{stem}.csv")
    assert request.paired_with(Path("nights/a.edf")).files() == [tmp_path / "nights/refs/a.csv"]
    assert request.paired_with(Path("nights/b.edf")).files() == [tmp_path / "refs/b.csv"]
    assert Request(reference="ECG").paired_with(Path("nights/a.edf")).reference == "ECG"


def test_a_recording_is_not_given_the_reference_of_its_namesake(tmp_path, monkeypatch):
    touch(tmp_path, "night.edf", "night.ref.csv", "bob/night.edf", "bob/nap.edf", "nap.ref.csv")
    monkeypatch.chdir(tmp_path)
    request = Request(reference="{stem}.ref.csv")
    assert request.paired_with(Path("night.edf")).files() == [tmp_path / "night.ref.csv"]
    assert request.paired_with(Path("bob/night.edf")).files() == []
    assert request.paired_with(Path("bob/nap.edf")).files() == [tmp_path / "nap.ref.csv"]


def test_a_name_too_long_for_its_result_does_not_stop_a_second_run(tmp_path):
    touch(tmp_path, f"in/{'x' * 250}.npy", "in/a.npy", "out/.bcgtui-study/x")
    assert len(study(tmp_path / "in", tmp_path / "out").waiting) == 2


def test_the_summary_says_that_a_recording_was_cut_off(tmp_path):
    whole = (ROOT / "sample_recordings/emfi-simulated.edf").read_bytes()
    (tmp_path / "cut.edf").write_bytes(whole[: len(whole) // 10])
    (row,) = finish(study(tmp_path / "cut.edf", tmp_path / "out", rate_hz=None))
    assert "cut off" in row["notes"]
    assert "cut off" in (tmp_path / "out/summary.csv").read_text("utf-8")


def test_recordings_with_one_stem_keep_their_own_files(tmp_path):
    touch(tmp_path / "in", "a.csv", "a.edf", "b.edf", "x/b.edf")
    jobs = study(tmp_path / "in", tmp_path, {"report": "{stem}.html"}).jobs
    assert [[path.relative_to(tmp_path).as_posix() for path in job.outputs.values()] for job in jobs] == [
        ["a.csv.json", "a.csv.html"],
        ["a.edf.json", "a.edf.html"],
        ["b.edf.json", "b.html"],
        ["x/b.edf.json", "x/b.html"],
    ]


@pytest.fixture
def done(tmp_path):
    flat(tmp_path / "in/a.npy")
    finish(study(tmp_path / "in", tmp_path / "out"))
    assert not study(tmp_path / "in", tmp_path / "out").waiting
    return tmp_path / "in", tmp_path / "out"


@pytest.mark.parametrize(
    "options",
    [
        {"rate_hz": 100},
        {"detector": "cubic-threshold"},
        {"channels": ("1",)},
        {"reference": "recorded"},
        {"force": True},
        {"exports": {"rr": "{stem}.txt"}},
    ],
)
def test_other_options_are_new_work(done, options):
    assert study(*done, **options).waiting


@pytest.mark.parametrize(
    "change",
    [
        lambda folder, out: os.utime(folder / "a.npy", (1, 1)),
        lambda folder, out: (out / "a.npy.json").unlink(),
        lambda folder, out: (out / "a.npy.json").write_text("{"),
    ],
)
def test_a_changed_recording_or_a_damaged_result_is_done_again(done, change):
    change(*done)
    assert study(*done).waiting


def test_other_software_is_new_work_and_a_worker_of_another_version_refuses(done):
    (job,) = study(*done).jobs
    plugin_files = ((Path("mine.py"), b"# edited"),)
    for change in ({"version": "0.0.1"}, {"packages": ("mine 2",)}, {"plugin_files": plugin_files}):
        assert replace(job, software=replace(job.software, **change)).finished_row() is None
    refused = run_alone(replace(job, software=replace(job.software, version="0.0.1")))
    assert "Install the same one" in refused["error"]
    with pytest.raises(BcgtuiError, match=r"A worker has bcgtui \S+, not 0.0.2"):
        replace(job.software, packages=("absent 1", "bcgtui 0.0.2")).load()


def test_a_plugin_file_reaches_a_worker_that_cannot_see_it(tmp_path):
    (tmp_path / "a.toy").write_text("flat")
    (job,) = study(tmp_path / "a.toy", tmp_path / "out").jobs
    sent = ((tmp_path / "elsewhere/toy.py", Path(__file__).with_name("toy_reader.py").read_bytes()),)
    assert run_alone(replace(job, software=replace(job.software, plugin_files=sent)))["duration_s"] == 3


def test_a_recording_that_now_fails_keeps_no_old_result(done):
    folder, out = done
    (folder / "a.npy").write_bytes(b"")
    with pytest.raises(FileError):
        finish(study(folder, out))
    assert not (out / "a.npy.json").exists()


def test_a_job_that_no_worker_began_keeps_no_old_result_and_can_be_tried_again(done):
    planned = study(*done, rate_hz=100)
    planned.add(planned.waiting[0].failed("The cluster is gone."))
    planned.finish()
    assert not (done[1] / "a.npy.json").exists()
    assert study(*done, rate_hz=100).waiting


def test_what_a_killed_writer_left_is_cleared_away(done):
    folder, out = done
    touch(out, ".a.npy.json.1f2e.part", ".mine.1.part")
    finish(study(folder, out))
    assert [path.name for path in out.glob(".*.part")] == [".mine.1.part"]


@pytest.mark.parametrize("name", ["summary.csv", "a.npy.json"])
def test_a_file_from_elsewhere_is_not_overwritten_without_force(tmp_path, name):
    flat(tmp_path / "in/a.npy")
    touch(tmp_path / "out", name)
    for _ in range(2):
        with pytest.raises(UsageError, match="--force"):
            study(tmp_path / "in", tmp_path / "out")
    finish(study(tmp_path / "in", tmp_path / "out", force=True))
    assert (tmp_path / "out" / name).stat().st_size


@pytest.mark.parametrize("name", ["a.npy", "b.npy"])
def test_another_studys_results_are_not_overwritten_without_force(done, tmp_path, name):
    flat(tmp_path / "other" / name)
    with pytest.raises(UsageError, match="--force"):
        study(tmp_path / "other", done[1])


def test_a_study_may_grow(done):
    flat(done[0] / "b.npy")
    assert [job.name for job in study(*done).waiting] == ["b.npy"]


def test_an_input_is_never_overwritten(tmp_path):
    touch(tmp_path, "a.csv")
    with pytest.raises(UsageError, match="is an input"):
        study(tmp_path / "a.csv", tmp_path, {"beats": "{stem}.csv"}, force=True)


@pytest.mark.parametrize("options", [{"reference": "{stem}.beats.csv"}, {"exclude": "{stem}.beats.csv"}, {}])
def test_a_reference_or_an_exclusion_is_never_overwritten(tmp_path, options):
    touch(tmp_path, "a.edf", "a.beats.csv")
    request = Request(**options)
    found = find_recordings(list(tmp_path.iterdir()), request)
    with pytest.raises(UsageError, match="is an input"):
        Study(found, request, tmp_path, {"beats": "{stem}.beats.csv"}, force=True)


@pytest.fixture
def three(tmp_path):
    """Give a finished study with a subfolder and a failure, and a way to read its summary."""
    for name in ("a.npy", "b.npy", "deep/c.npy"):
        flat(tmp_path / "in" / name)
    planned = study(tmp_path / "in", tmp_path / "out")
    for job in planned.waiting:
        planned.add(job.failed("It broke.") if job.name == "b.npy" else job.run())
    planned.finish()
    return tmp_path / "in", tmp_path / "out", lambda: (tmp_path / "out/summary.csv").read_text().splitlines()


@pytest.mark.parametrize("force", [False, True])
@pytest.mark.parametrize("part", ["a.npy", "deep/c.npy", "deep"])
def test_a_part_of_a_study_keeps_the_other_rows(three, part, force):
    folder, out, summary = three
    before = summary()
    assert len(finish(study(folder / part, out, force=force))) == 1
    assert summary() == before
    assert before[2].startswith("b.npy,It broke.")
    finish(study(folder / part, out, rate_hz=25, force=force))
    assert sum(old != new for old, new in zip(before, summary(), strict=True)) == 1
    assert "b.npy" in [job.name for job in study(folder, out).waiting]


def test_a_row_goes_only_when_its_folder_is_searched_and_lacks_it(three):
    folder, out, summary = three
    (folder / "b.npy").unlink()
    for part, count in (("a.npy", 3), (".", 2), ("a.npy", 2)):
        finish(study(folder / part, out))
        assert len(summary()) == 1 + count


def test_a_study_that_grows_to_the_folder_above_lists_each_recording_once(tmp_path):
    flat(tmp_path / "in/a.npy")
    flat(tmp_path / "in/deep/c.npy")
    finish(study(tmp_path / "in/deep", tmp_path / "out"))
    finish(study(tmp_path / "in", tmp_path / "out", force=True))
    lines = (tmp_path / "out/summary.csv").read_text().splitlines()
    assert [line.split(",")[0] for line in lines[1:]] == ["a.npy", "deep/c.npy"]
