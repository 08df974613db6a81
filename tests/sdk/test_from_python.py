"""What a notebook's user gets wrong first."""

import numpy as np
import pytest

import bcgtui
from bcgtui_sdk import UsageError


def test_a_detector_in_the_place_of_the_rate_is_explained():
    with pytest.raises(UsageError, match="detector=NAME"):
        bcgtui.analyze("night.edf", "modwt")


@pytest.mark.parametrize("wrong", [{"duration_s": -1}, {"duration_s": 0}, {"speed": -1}, {"speed": np.nan}])
def test_a_stream_refuses_a_senseless_length_or_speed(wrong):
    with pytest.raises(UsageError, match=f"{next(iter(wrong))} cannot be"):
        next(bcgtui.stream("microbend", emulate=True, **wrong))


def test_a_path_may_start_at_home(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    np.save(tmp_path / "flat.npy", np.zeros(100))
    assert bcgtui.analyze("~/flat.npy", np.int64(50)).summary.duration_s == 2


def test_the_scoring_names_of_the_first_release_are_still_there():
    from bcgtui import scoring
    from bcgtui.analysis.scoring import score
    from bcgtui.references import Bench, score_result

    assert (score, score_result, Bench) == (scoring.score, scoring.score_result, scoring.Scorer)
