"""Stays, exits and rest, from made-up verdicts and from the simulated body."""

import pytest

from bcgtui.analysis.guard import Guard
from bcgtui.analysis.measures import Measures
from bcgtui_night import Bed, Rest
from bcgtui_sdk import Body, Row
from bcgtui_sdk.events import EpisodeEvent, Vitals
from made_up import body_signal, events_of
from support import only

KINDS = {
    "in": {"state": "ok", "heart_rate_bpm": 60, "in_bed": True},
    "slow": {"state": "ok", "heart_rate_bpm": 50, "in_bed": True},
    "quiet": {"state": "noisy", "in_bed": True},
    "move": {"state": "movement", "in_bed": True},
    "out": {"state": "empty", "in_bed": False},
    "unsure": {"state": "starting"},
    "lost": {"state": "no-signal"},
}


def night(script):
    """The absences, the figures and the events of a script such as "out 60, in 100"."""
    kinds = [kind for part in script.split(", ") for kind in [part.split()[0]] * int(part.split()[1])]
    measures = Measures([Bed, Rest], Guard())
    vitals = [Vitals(time_s, **KINDS[kind]) for time_s, kind in enumerate(kinds, 1)]
    events = measures.add(vitals, lambda time_s: [], 1) + measures.finish()
    return absences(events), measures.summed_up(), events


def absences(events):
    ended = [each.episode for each in only(EpisodeEvent, events) if each.episode.duration_s is not None]
    return [(each.time_s, each.time_s + each.duration_s) for each in ended if each.kind == "out-of-bed"]


@pytest.mark.parametrize(
    ("script", "away", "in_bed_s", "exits"),
    [
        (
            "out 60, move 5, in 100, move 5, out 60, move 5, in 100, move 5, out 60",
            [(0, 60), (170, 230), (340, 400)],
            220,
            1,
        ),
        ("in 100, out 5, in 20, out 8, in 100", [], 233, 0),
        ("out 100, quiet 40, out 100", [(0, 240)], 0, 0),
        ("out 100, quiet 70, out 100", [(0, 100), (170, 270)], 70, 0),
        # Live, each verdict comes some time after the movement.
        ("in 100, move 5, quiet 25, out 60, unsure 5, move 5, unsure 8, in 50", [(105, 195)], 168, 1),
        ("unsure 20, in 100", [], 120, 0),
        ("in 100, lost 200, in 100", [], 200, 0),
        ("in 100, lost 5, in 100", [], 200, 0),
        ("in 100, out 50, lost 200, out 50, in 100", [(100, 150), (350, 400)], 200, 1),
        ("in 100, out 50, lost 200", [(100, 150)], 100, 0),
    ],
)
def test_stays_do_not_flicker_and_time_with_no_signal_is_neither_in_nor_out(script, away, in_bed_s, exits):
    found, figures, events = night(script)
    assert (found, figures["time_in_bed_s"], figures["bed_exits"]) == (away, in_bed_s, exits)
    assert figures["bed_unknown_s"] == sum(each.state == "no-signal" for each in only(Vitals, events))


@pytest.mark.parametrize("script", ["lost 100", "unsure 500", "in 3"])
def test_where_nobody_can_tell_there_is_no_figure(script):
    assert set(night(script)[1].values()) == {None}


def test_rest_is_summed_up_by_the_epoch_and_by_the_hour():
    _, figures, events = night(
        "in 600, move 10, slow 20, in 570, slow 300, move 6, in 2094, move 30, in 10, out 200"
    )
    assert (figures["longest_still_s"], figures["longest_still_time_s"]) == (2094, 1506)
    assert (figures["lowest_heart_rate_bpm"], figures["lowest_heart_rate_time_s"]) == (50, 1350)
    rows = {(each.table, each.time_s): each.values for each in only(Row, events)}
    assert rows["hours", 0] == {"in_bed_s": 3600, "movements": 2, "restless_percent": 0.44}
    assert rows["hours", 3600] == {"in_bed_s": 40, "movements": 1, "restless_percent": 75}
    assert rows["epochs", 600] == {
        "in_bed": True,
        "movement_s": 10,
        "heart_rate_bpm": 50,
        "breathing_rate_bpm": None,
    }
    assert rows["epochs", 3690]["in_bed"] is False
    assert sum(table == "epochs" for table, _ in rows) == 128


@pytest.mark.parametrize("hindsight", [False, True])
@pytest.mark.parametrize("scenario", ["in-and-out", "load-cell"])
def test_a_simulated_body_is_seen_to_come_and_go(scenario, hindsight):
    body = Body(scenario, 2)
    true = [(each.start_s, each.end_s) for each in body.spans(400) if each.activity == "absent"][:2]
    events = events_of(body_signal(body, true[-1][1] + 60), 50, hindsight=hindsight)
    assert absences(events) == [pytest.approx(each, abs=10) for each in true]
    assert events[-1].bed_exits == 1
