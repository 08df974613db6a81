import pickle

import numpy as np
import pytest

from bcgtui.scoring.live import LiveTally
from bcgtui_sdk import Body
from bcgtui_sdk.events import ReferenceTally


def play(beats_s, reference_s, duration_s, reported_s=None, in_advance=False):
    """Each beat is reported two seconds late unless told otherwise, and each reference beat at its time."""
    live = LiveTally()
    reported_s = beats_s + 2 if reported_s is None else reported_s
    heard_s = np.zeros(len(reference_s)) if in_advance else reference_s
    for now_s in range(1, duration_s + 1):
        for time_s in reference_s[(heard_s >= now_s - 1) & (heard_s < now_s)]:
            live.add_reference(time_s)
        for time_s in beats_s[(reported_s >= now_s - 1) & (reported_s < now_s)]:
            live.add_beat(time_s)
        live.advance(now_s)
    return live


@pytest.mark.parametrize("scenario", ["rest", "irregular", "paced", "slow"])
@pytest.mark.parametrize(("lag_s", "in_advance"), [(0, True), (0, False), (0.7, False), (2, False)])
def test_it_learns_the_delay_and_counts_each_error_once(scenario, lag_s, in_advance):
    true_s = Body(scenario, 2).beats_s(120)
    jitter_s = np.random.default_rng(0).normal(0, 0.01, len(true_s))
    extra_s = (true_s[[20, 50]] + true_s[[21, 51]]) / 2
    beats_s = np.sort([*np.delete(true_s + jitter_s, [30, 31, 60]), *extra_s]) + 0.25
    tally = play(beats_s, true_s + lag_s, 150, in_advance=in_advance).tally
    # An even rhythm fits as well a beat or two further on, which shows only at the two ends.
    slack = 3 if scenario == "paced" else 1
    assert tally.true == pytest.approx(len(true_s) - 3, abs=slack)
    assert tally.false == 2
    assert tally.missed == pytest.approx(3, abs=slack)


def test_a_backlog_is_waited_for():
    true_s = Body("rest", 0).beats_s(90)
    live = play(true_s + 0.2, true_s, 120, reported_s=(true_s + 0.2) // 15 * 15 + 15)
    assert live.tally == ReferenceTally(len(true_s), 0, 0)


def test_a_silent_detector_misses_what_is_past_and_not_what_is_to_come():
    live = play(np.empty(0), np.arange(0.5, 600), 60, in_advance=True)
    assert live.tally == ReferenceTally(0, 0, 43)
    live.finish(60)
    assert live.tally == ReferenceTally(0, 0, 60)


def test_beats_are_not_called_false_while_the_reference_is_silent():
    true_s = Body("rest", 0).beats_s(240)
    heard_s = true_s[((true_s > 30) & (true_s < 80)) | (true_s > 170)]
    assert play(true_s + 0.2, heard_s + 1, 270).tally == ReferenceTally(len(heard_s), 0, 0)


def test_memory_does_not_grow():
    true_s = Body("rest", 0).beats_s(900)
    short, long = (len(pickle.dumps(play(true_s + 0.2, true_s, duration_s))) for duration_s in (100, 900))
    assert long < 1.2 * short
