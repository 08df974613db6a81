"""A review's scores are those of `score`, also where that reads or analyses the recording again."""

import numpy as np
import pytest

from bcgtui.files.opening import open_file
from bcgtui.review.analysis import Analysis
from bcgtui.review.messages import Request
from bcgtui.scoring import Scorer, compare
from bcgtui.scoring.edits import Edit
from bcgtui_microbend import Microbend
from bcgtui_sdk import Body
from support import SHARED, needs_shared, simulate


def findings_of(request, edits=()):
    source = open_file(request.path, request.rate_hz)
    plan = Scorer(request.path, request.reference, request.rate_hz, hindsight=True).plan(request.detector)
    *_, found = Analysis(request, source, source.info, plan, lambda *_: None).findings(edits)
    return found, plan


@pytest.mark.slow
def test_with_a_wrong_sample_rate_the_marks_stay_on_the_traces_and_the_scores_are_the_true_ones(tmp_path):
    body, path, reference = Body("rest", 0), tmp_path / "a.npy", tmp_path / "beats.csv"
    np.save(path, simulate(Microbend(), body, 150))
    np.savetxt(reference, true_s := body.beats_s(150), "%.4f", header="time_s", comments="")
    edits = (Edit("exclude", 100, 110),)
    found, plan = findings_of(Request(path, str(reference), rate_hz=51.4), edits)
    scorer = Scorer(path, str(reference), 51.4, hindsight=True, edits=edits)
    scorer, truth, _ = scorer.at_true_rate(scorer.reference(), [])
    scores = compare(scorer.edited(plan), truth)
    assert truth.true_rate_hz == pytest.approx(50, abs=0.05)
    assert found.agreement.scores.true_beats == scores.true_beats > 0.8 * len(true_s)
    assert found.agreement.scores.rate_error_bpm == scores.rate_error_bpm
    assert found.agreement.reference_s[-1] == pytest.approx(true_s[-1] * 50 / 51.4, abs=1)
    assert not ((found.kept_s > 100) & (found.kept_s < 110)).any()


@needs_shared
@pytest.mark.slow
def test_an_ecg_is_not_scored_against_itself():
    found, _ = findings_of(Request(SHARED / "recordings/with-ecg/chest.edf", detector="pan-tompkins"))
    assert found.agreement.scores is None
    assert found.problem.startswith("No score")
    assert len(found.kept_s) > 100
