"""A recording whose true sample rate is not the one that it was read at."""

import numpy as np
import pytest

from bcgtui import Edit
from bcgtui.scoring import Scorer, compare
from bcgtui.study.recording import Request, examine
from bcgtui_microbend import Microbend
from bcgtui_sdk import Body
from support import SHARED, bcgtui_json, needs_shared, simulate

BODY = Body("rest", 0)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Give a recording whose true rate is 50 Hz, and its beats."""
    folder = tmp_path_factory.mktemp("rate")
    np.save(folder / "seat.npy", simulate(Microbend(), BODY, 150))
    np.savetxt(folder / "beats.csv", BODY.beats_s(150), "%.4f", header="time_s", comments="")
    return folder / "seat.npy", str(folder / "beats.csv")


@pytest.mark.parametrize("more", [("--detector", "consensus,bandpass-peaks"), ("--offset", 0)])
def test_score_names_the_true_rate_and_scores_at_it(files, more):
    report = bcgtui_json("score", files[0], "--reference", files[1], "--rate", 51.4, *more)
    assert report["true_rate_hz"] == pytest.approx(50, abs=0.01)
    assert report["duration_s"] == pytest.approx(150, abs=0.05)
    assert "2.8% too high" in " ".join(report["notes"])
    scores = next(each for each in report["detectors"] if each["detector"] == "consensus")
    assert scores["false_beats"] == 0
    assert scores["sensitivity_percent"] > 90
    assert abs(scores["rate_bias_bpm"]) < 0.3


def test_a_right_rate_is_left_alone(files):
    scorer = Scorer(*files, 50)
    truth = scorer.reference()
    assert truth.true_rate_hz is None
    assert scorer.at_true_rate(truth, [(1, 2)]) == (scorer, truth, [(1, 2)])


def test_excluded_spans_stay_on_their_samples_and_the_offset_is_in_true_seconds(files, tmp_path):
    np.savetxt(tmp_path / "late.csv", BODY.beats_s(150)[40:] + 1000, "%.4f")
    scorer = Scorer(files[0], str(tmp_path / "late.csv"), 49)
    scorer, truth, excluded = scorer.at_true_rate(scorer.reference(), [(50, 100)])
    assert excluded[0] == pytest.approx((49, 98), abs=0.03)
    assert truth.offset_s == pytest.approx(-1000 + 0.2, abs=0.15)
    assert compare(scorer.analyze(scorer.plan(None)), truth).false_beats == 0


def test_analyze_keeps_its_own_times_and_scores_at_the_true_rate(files):
    outcome = examine(files[0], Request(rate_hz=51.4, reference=files[1]))
    assert outcome.result.summary.duration_s == pytest.approx(150 * 50 / 51.4)
    assert outcome.scores()["true_rate_hz"] == pytest.approx(50, abs=0.01)
    assert outcome.scores()["false_beats"] == 0
    assert max(outcome.comparison.scores.pairs.times_s) <= len(outcome.result.vitals)


def test_edits_stay_on_their_samples_at_the_true_rate(files):
    scorer = Scorer(*files, 49, hindsight=True, edits=[Edit("exclude", 50, 100)])
    scorer, truth, _ = scorer.at_true_rate(scorer.reference(), [])
    result = scorer.edited(scorer.plan(None))
    assert (result.edits[0].time_s, result.edits[0].end_s) == pytest.approx((49, 98), abs=0.03)
    assert compare(result, truth).false_beats == 0


@needs_shared
def test_a_real_loggers_wrong_rate_is_found():
    folder = SHARED / "recordings/bed-force"
    truth = Scorer(folder / "still.csv", str(folder / "still.beats.csv"), 175).reference()
    assert truth.true_rate_hz == pytest.approx(172.156, abs=0.03)
