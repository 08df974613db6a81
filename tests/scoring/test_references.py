import json
from pathlib import Path

import edfio
import numpy as np
import pytest

import bcgtui
from bcgtui.scoring import Scorer, WeakMatchError, read_spans, reference_beats_s, score_result
from bcgtui.scoring.ranking import report_of
from bcgtui.scoring.references.loading import split_reference
from bcgtui_microbend import Microbend
from bcgtui_sdk import Body, FileError, UsageError
from support import SHARED, bcgtui_json, needs_shared, simulate
from support import bcgtui as run

BODY = Body("rest", 0)
DURATION_S = 150
TRUE_S = BODY.beats_s(DURATION_S)


def write(path, heading, *columns):
    np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=heading, comments="")
    return path


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """A cushion's signal, and an ECG upside down under a name that does not give it away."""
    path = tmp_path_factory.mktemp("score") / "seat.edf"
    signals = [
        edfio.EdfSignal(simulate(Microbend(), BODY, DURATION_S)[:, 0], 50, label="bcg"),
        edfio.EdfSignal(-BODY.ecg_mv(np.arange(DURATION_S * 250) / 250), 250, label="aux"),
    ]
    edfio.Edf(signals).write(path)
    return path


@pytest.fixture(scope="module")
def result(recording):
    return bcgtui.analyze(recording, channels=["bcg"])


def test_a_drive_letter_is_no_file_and_a_channel_may_hold_a_colon(monkeypatch):
    for question in ("exists", "isfile"):
        monkeypatch.setattr(f"os.path.{question}", lambda path: path == r"C:\data\ecg.edf")
    assert split_reference(r"C:\data\ecg.edf") == (Path(r"C:\data\ecg.edf"), "")
    assert split_reference(r"C:\data\ecg.edf:ECG:II") == (Path(r"C:\data\ecg.edf"), "ECG:II")


def test_a_channel_gives_its_r_waves(recording):
    assert reference_beats_s("aux", recording, None, None) == pytest.approx(TRUE_S, abs=0.003)
    assert reference_beats_s(f"{recording}:2", recording, None, 1.5) == pytest.approx(TRUE_S + 1.5, abs=0.003)


def test_an_analysis_that_used_the_reference_channel_is_not_scored(recording):
    with pytest.raises(UsageError, match="analysed too"):
        score_result(bcgtui.analyze(recording, detector="bandpass-peaks"), "aux", recording)


def test_an_ecg_on_another_clock_is_aligned_and_gives_no_delay(recording, result, tmp_path):
    time_s = np.arange(130 * 250) / 250
    path = write(tmp_path / "holter.csv", "time_s,ECG", time_s, BODY.ecg_mv(15 + time_s * 1.0002))
    delay_s = score_result(result, "aux", recording).scores.delay_ms / 1000
    found = score_result(result, str(path), recording)
    assert found.reference.offset_s == pytest.approx(15 + delay_s, abs=0.02)
    assert found.reference.drift_ppm == pytest.approx(200, abs=80)
    assert found.scores.delay_ms is None
    assert found.scores.sensitivity_percent > 95


def test_a_straps_dropout_makes_no_beats_false(recording, result, tmp_path):
    heard_s = TRUE_S[(TRUE_S > 20) & ((TRUE_S < 70) | (TRUE_S > 90))]
    path = write(tmp_path / "strap.txt", "", np.rint(1000 * np.diff(heard_s)))
    found = score_result(result, str(path), recording)
    assert found.reference.offset_s == pytest.approx(heard_s[0] + 0.2, abs=0.2)
    assert found.scores.false_beats == 0
    assert found.scores.true_beats > 0.95 * len(heard_s)


def test_another_persons_beats_are_refused_unless_an_offset_is_given(recording, result, tmp_path):
    path = str(write(tmp_path / "other.csv", "time_s", Body("rest", 9).beats_s(DURATION_S)))
    with pytest.raises(WeakMatchError, match="--offset 0"):
        score_result(result, path, recording)
    assert score_result(result, path, recording, offset_s=0).scores.predictivity_percent < 60
    with pytest.raises(UsageError, match="outside the recording"):
        score_result(result, path, recording, offset_s=5000)


def test_rates_that_cannot_be_aligned_say_what_was_assumed(recording, result, tmp_path):
    path = write(tmp_path / "oximeter.csv", "time_s,bpm", 1.7e9 + np.arange(150), np.full(150, 78))
    found = score_result(result, str(path), recording)
    assert (found.reference.clock, found.reference.offset_s) == ("assumed", -1.7e9)
    assert "assumed that it starts with the recording" in found.reference.notes[-1]
    assert found.scores.rate_error_bpm < 3
    assert found.scores.sensitivity_percent is None
    with pytest.raises(UsageError, match="no beats to count"):
        reference_beats_s(str(path), recording, None, -1.7e9)


def test_a_list_of_peaks_is_no_ecg_whatever_it_is_called(recording, tmp_path):
    path = write(tmp_path / "peaks.csv", "ECG_R_Peaks", TRUE_S)
    assert reference_beats_s(str(path), recording, None, 0) == pytest.approx(TRUE_S, abs=1e-6)


def test_an_oximeters_channel_gives_rates_across_its_gaps(recording, result, tmp_path):
    time_s = np.delete(np.arange(1500) / 10, range(500, 800))
    path = write(tmp_path / "sleep.csv", "time_s,Pulse,SpO2", time_s, 70 + time_s // 10, time_s * 0 + 97)
    truth = score_result(result, f"{path}:Pulse", recording, offset_s=0).reference
    assert (truth.kind, truth.times_s.tolist()) == ("rates", pytest.approx(time_s[::10]))
    assert truth.rates_bpm == pytest.approx(70 + time_s[::10] // 10)


def test_spans_in_times_of_day_are_not_passed_over_in_silence(recording, tmp_path):
    (path := tmp_path / "exclude.csv").write_text("start,end\n22:00:05,22:01:00\n")
    scorer = Scorer(recording, "aux")
    report = report_of(scorer, scorer.reference(), [], read_spans(path), "nearest", ())
    assert (report["excluded_s"], "outside the recording" in report["notes"][0]) == (0, True)


def test_annotations_give_beats_and_no_other_marks(recording, tmp_path):
    wfdb = pytest.importorskip("wfdb")
    wfdb.wrann(
        "seat", "qrs", np.array([10, 250, 500, 600, 700]), list("+NV~A"), fs=250, write_dir=str(tmp_path)
    )
    path = tmp_path / "seat.qrs"
    assert reference_beats_s(str(path), recording, None, 0) == [1, 2, 2.8]
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(FileError, match="incomplete"):
        reference_beats_s(str(path), recording, None, 0)


@pytest.mark.parametrize(
    ("ref", "cause"),
    [("nothing", "not a file, and not a channel"), ("recorded", "no reference beats"), ("", "no ECG")],
)
def test_a_reference_that_is_not_there_is_named(recording, ref, cause):
    with pytest.raises((FileError, UsageError), match=cause):
        reference_beats_s(ref, recording, None, None)


def test_noise_is_no_reference(recording, tmp_path):
    path = write(tmp_path / "loose.csv", "time_s,ecg", np.arange(5000) / 250, BODY.rng("x").normal(size=5000))
    with pytest.raises(FileError, match="no heartbeats"):
        reference_beats_s(str(path), recording, None, 0)


PLUGIN = """
from bcgtui_sdk import Detector, hookimpl

class Failing(Detector):
    name = "failing"
    multichannel = True
    def reset(self): pass
    def process(self, samples): raise ValueError(f"got {samples.shape[1]} channel")

class Slow(Failing):
    name = "slow"
    streams = False

@hookimpl
def bcgtui_detectors(): return [Failing, Slow]
"""


def test_all_detectors_are_ranked_and_none_sees_the_reference_channel(recording, tmp_path):
    (plugin := tmp_path / "extra.py").write_text(PLUGIN)
    report = bcgtui_json("score", recording, "--reference", "aux", "--detector", "all", "--plugin", plugin)
    rows = {row["detector"]: row for row in report["detectors"]}
    errors = [row["detection_error_rate"] for row in report["detectors"] if not row["error"]]
    assert len(errors) >= 3
    assert errors == sorted(errors) == [row["detection_error_rate"] for row in rows.values()][: len(errors)]
    assert "pan-tompkins" not in rows
    assert "got 1 channel" in rows["failing"]["error"]
    assert "Skipped" in rows["slow"]["error"]
    assert (report["clock"], report["offset_s"], report["drift_ppm"]) == ("same", 0, None)


def test_a_simulation_is_scored_by_its_own_beats_or_the_file_beside_it(tmp_path):
    path = tmp_path / "paced.edf"
    run("simulate", "microbend", "-o", path, "--scenario", "paced", "--duration", 40)
    text = run("score", path, "--detector", "cubic-threshold").stdout
    report = json.loads(
        run(
            "score",
            path,
            "--reference",
            path.with_suffix(".beats.csv"),
            "--detector",
            "cubic-threshold",
            "--json",
        ).stdout
    )
    [row] = report["detectors"]
    assert "SIMULATED" in text
    assert f"{row['true_beats']} true, {row['false_beats']} false" in text
    assert (report["clock"], row["sensitivity_percent"] > 90, 100 < row["delay_ms"] < 350) == (
        "same",
        True,
        True,
    )


@needs_shared
def test_a_wfdb_record_is_scored_against_its_annotations():
    record = SHARED / "formats/wfdb/100.hea"
    found = score_result(
        bcgtui.analyze(record, detector="pan-tompkins"), str(record.with_suffix(".atr")), record
    )
    assert (found.reference.clock, len(found.reference.times_s)) == ("same", 2273)
    assert min(found.scores.sensitivity_percent, found.scores.predictivity_percent) >= 99.5


@needs_shared
@pytest.mark.parametrize(("name", "count"), [("chair.csv", 28), ("chest.edf", 156)])
def test_the_real_recordings_are_scored_against_their_ecg(name, count):
    path = SHARED / "recordings/with-ecg" / name
    scores = score_result(bcgtui.analyze(path), "ecg", path).scores
    assert scores.true_beats + scores.missed_beats == count
