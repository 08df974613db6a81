"""Simulated beds, hearts and rooms that make a wrong rate easy."""

import numpy as np
import pytest

from bcgtui_sdk import Body
from made_up import body_signal, events_of, score_body, shown

pytestmark = pytest.mark.parametrize("hindsight", [False, True])


# The pump of person 1 runs within 4% of the heart's rate. Then no rate is shown.
@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.parametrize(
    ("scenario", "least_percent"),
    [("ringing", 80), ("tremor", 95), ("spikes", 95), ("pump", 85), ("load-cell", 80)],
)
def test_the_hearts_rate_is_shown_and_no_other(scenario, least_percent, seed, hindsight):
    body = Body(scenario, seed)
    scores = score_body(events_of(body_signal(body, 150), 50, hindsight=hindsight), body)
    assert scores.shown_percent > least_percent
    assert scores.wrong_percent == 0


def test_where_early_beats_are_too_weak_to_see_the_rate_is_right_or_withheld(hindsight):
    judged_s = wrong_s = 0
    for body in (Body("weak-beats", seed) for seed in range(4)):
        events = events_of(body_signal(body, 150), 50, hindsight=hindsight)
        scores = score_body(events, body)
        # About a quarter of the beats cannot be seen, so a rate from all that are seen would be wrong.
        assert 50 < scores.sensitivity_percent < 85
        judged_s += scores.judged_s
        wrong_s += np.nan_to_num(scores.wrong_percent or 0) / 100 * len(shown(events))
    assert wrong_s < 0.02 * judged_s
