"""Who a recording is of, when it began, and the user's notes."""

import csv
import json
from dataclasses import replace
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest

from bcgtui.config.about import LONGEST_NOTES, LONGEST_SUBJECT, check_about, parse_start_time
from bcgtui.config.profiles import save_profile, with_profile
from bcgtui.config.spec import RunSpec
from bcgtui.export.times import clock_times
from bcgtui.files.opening import open_file
from bcgtui.files.recording.recorder import Recorder
from bcgtui.study.recording import Request, examine
from bcgtui_sdk import Block, Channel, ClockPair, SourceInfo, UsageError
from support import bcgtui, bcgtui_json

INFO = SourceInfo(name="x", channels=(Channel("bed", 50),), start_time=datetime(2025, 3, 1, 22, tzinfo=UTC))
AWKWARD = ('=1+1, "a"; #b\n\x14\x00 100% more=x', "床🛏" * 900)
SECOND = Block(np.zeros((50, 1)))


def record(path, items, **about):
    recorder = Recorder(str(path), replace(INFO, **about))
    for item in items:
        recorder.write(item)
    recorder.close()
    return recorder.paths


@pytest.mark.parametrize("ending", ["edf", "bdf", "csv"])
def test_every_part_of_a_recording_keeps_the_longest_and_oddest_text_exactly(tmp_path, ending):
    about = {"subject": "🛏" * LONGEST_SUBJECT, "user_notes": AWKWARD}
    paths = record(tmp_path / f"a.{ending}", [SECOND, SECOND, Block(np.full((50, 1), 0.5))], **about)
    assert len(paths) == (1 if ending == "csv" else 2)
    assert open_file(paths[0]).info.samples == (150,)
    for path in paths:
        info = open_file(path).info
        assert (info.subject, info.user_notes) == tuple(about.values())
        path.unlink()


def test_notes_do_not_make_every_record_longer(tmp_path):
    (plain,), (noted,) = (
        record(tmp_path / f"{len(notes)}.edf", [SECOND] * 100, user_notes=notes) for notes in ((), AWKWARD)
    )
    assert noted.stat().st_size == plain.stat().st_size


@pytest.mark.parametrize(("subject", "code"), [("P 07", "P_07"), ("Zoë", "X"), ("", "X")])
def test_other_programs_see_the_subject_as_the_patient_code_where_it_fits(tmp_path, subject, code):
    (path,) = record(tmp_path / "a.edf", [SECOND], subject=subject)
    assert edfio.read_edf(path).patient.code == code
    assert open_file(path).info.subject == subject


@pytest.mark.parametrize("annotations", [None, []])
@pytest.mark.parametrize(("code", "subject"), [("MCH-12", "MCH-12"), ("X", "")])
def test_a_foreign_patient_code_is_the_subject_and_the_name_is_not(tmp_path, code, subject, annotations):
    patient = edfio.Patient(code=code, name="Full_Name")
    edf = edfio.Edf([edfio.EdfSignal(np.arange(100.0), 50)], patient=patient, annotations=annotations)
    edf.write(tmp_path / "a.edf")
    assert open_file(tmp_path / "a.edf").info.subject == subject


@pytest.mark.parametrize(
    ("subject", "notes"),
    [
        ("x" * (LONGEST_SUBJECT + 1), []),
        (None, ["x" * LONGEST_NOTES, "x"]),
        (None, ["x"] * 21),
        ("\udcff", []),
    ],
)
def test_text_that_a_recording_could_not_keep_is_refused(subject, notes):
    with pytest.raises(UsageError, match=r"limit|UTF-8"):
        check_about(subject, notes)


def test_a_run_replaces_the_subject_of_its_profile_and_adds_to_its_notes(tmp_path, monkeypatch):
    monkeypatch.setenv("BCGTUI_PROFILES", str(tmp_path / "profiles.toml"))
    save_profile("bed3", RunSpec(source="microbend", subject="P07", user_notes=AWKWARD))
    assert with_profile(RunSpec(source="bed3")).subject == "P07"
    spec = with_profile(RunSpec(source="bed3", subject="P08", user_notes=("late",)))
    assert (spec.subject, spec.user_notes) == ("P08", (*AWKWARD, "late"))


def test_the_text_goes_from_a_run_to_info_and_a_study_and_stays_text(tmp_path):
    run = ["--duration", 2, "--speed", 0, "--record", "a.edf", "--subject", "=P07", "--note", "a\x1b[2J"]
    printed = bcgtui("demo", *run, cwd=tmp_path).stdout
    assert "=P07" in printed
    assert "a\\x1b[2J" in printed
    info = bcgtui_json("info", "a.edf", cwd=tmp_path)
    assert (info["subject"], info["user_notes"]) == ("=P07", ["a\x1b[2J"])
    bcgtui("night", "a.edf", "--note", "b", "--start-time", "2025-03-01 22:30", "--out", "out", cwd=tmp_path)
    with (tmp_path / "out/summary.csv").open(newline="", encoding="utf-8") as file:
        (row,) = csv.DictReader(file)
    assert list(row.items())[-2:] == [("subject", "'=P07"), ("user_notes", "a\\x1b[2J | b")]
    assert row["start_time"] == "2025-03-01T22:30:00.000"
    assert json.loads((tmp_path / "out/a.edf.json").read_text())["source"]["subject"] == "=P07"


@pytest.mark.parametrize(
    "text", ["22:30", "2025-03-01", "20250301", "", "9999-12-31T23:00", "2025-02-30T01:00"]
)
def test_a_start_time_needs_a_sound_date_and_a_time(text):
    with pytest.raises(UsageError, match="as in"):
        parse_start_time(text)


def test_a_given_start_time_wins_over_the_clock_of_a_recording_and_keeps_its_drift(tmp_path):
    start_s = INFO.start_time.timestamp()
    items = [SECOND, ClockPair(0, start_s), *[SECOND] * 9, ClockPair(500, start_s + 10.02)]
    (path,) = record(tmp_path / "a.edf", items, subject="P07")
    result = examine(path, Request(start_time="2024-01-05T01:00:00+02:00", subject="")).result
    assert clock_times(result, [10])[0].isoformat() == "2024-01-05T01:00:10.020000+02:00"
    assert "The file says 2025-03-01" in result.source.notes[-1]
    assert result.source.subject == ""
