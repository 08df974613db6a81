"""A pause is counted only where breathing was plain, and the person is there and still."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from bcgtui import analyze
from bcgtui_sdk import Body
from bcgtui_sdk.events import EpisodeEvent
from bcgtui_sdk.simulation.scenarios import Phase, Scenario
from made_up import body_signal, events_of
from support import SHARED, needs_shared, only


def body_that(*script, seed=0, **more):
    return Body(Scenario(description="", script=tuple(Phase(*each) for each in script), **more), seed)


def pauses(events):
    return [each.episode for each in only(EpisodeEvent, events) if each.episode.kind == "breathing-pause"]


@pytest.mark.parametrize("hindsight", [False, True])
@pytest.mark.parametrize("held_s", [14, 40])
def test_a_pause_is_told_as_it_begins_and_as_it_ends(hindsight, held_s):
    body = body_that(("still", 100), ("held-breath", held_s), ("still", 60), seed=held_s)
    began, ended = pauses(events_of(body_signal(body, 180), 50, hindsight=hindsight))
    assert (began.time_s, began.duration_s) == (pytest.approx(100, abs=4), None)
    assert ended.duration_s == pytest.approx(held_s, abs=4)


@pytest.mark.parametrize(
    "body",
    [
        body_that(("still", 100), ("held-breath", 6), ("still", 80)),
        body_that(("still", 100), ("fidget", 5), ("absent", 80)),
        body_that(("still", 100), ("turn", 6), ("still", 80)),
        body_that(("still", 200), breathing_rate_bpm=(6, 7)),
    ],
)
def test_a_short_hold_an_exit_a_turn_and_slow_breaths_are_no_pause(body):
    events = events_of(body_signal(body, 180), 50)
    assert not pauses(events)
    assert events[-1].values["pause_judged_s"] > 0


def test_a_channel_that_dies_is_no_pause_while_another_goes_on():
    samples = np.hstack([body_signal(Body("rest", 1), 160), body_signal(Body("rest", 1), 160, breathing=0)])
    samples[5000:, 0] = samples[5000, 0]
    assert not pauses(events_of(samples, 50))


def test_where_breathing_was_never_visible_nothing_is_counted():
    high_pass = butter(4, 1.6, "highpass", fs=50, output="sos")
    summary = events_of(sosfilt(high_pass, body_signal(Body("held-breath", 0), 200), axis=0), 50)[-1]
    assert (summary.values["pause_judged_s"], summary.values["pauses_per_hour"]) == (0, None)
    assert "breathing-pause" not in summary.episode_counts


@needs_shared
def test_a_bed_that_hardly_shows_breathing_has_no_pause():
    assert analyze(SHARED / "recordings/bed-quiet/s31-a.csv").episodes == ()
