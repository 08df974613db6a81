"""The rules of alerts, with no run, clock or I/O."""

import re

import pytest

from bcgtui.engine.run.alerts.health import Health, HealthJudge
from bcgtui.engine.run.alerts.rules import parse_rules
from bcgtui.engine.run.alerts.signal import SignalJudge
from bcgtui.registry import registry
from bcgtui_sdk import UsageError
from bcgtui_sdk.events import ChannelVitals, Episode, EpisodeEvent, Vitals


def alerts(rule, *stretches):
    """A stretch is an event, or a count of seconds with the fields of their vitals."""
    events, time_s = [], 0
    for stretch in stretches:
        if isinstance(stretch, Episode):
            events.append(EpisodeEvent(stretch))
            continue
        for _ in range(stretch[0]):
            events.append(Vitals(time_s := time_s + 1, **{"state": "ok", "in_bed": True} | stretch[1]))
    return list(SignalJudge(parse_rules([rule] if rule else [], registry().measures)).take(events))


def changes(rule, *stretches):
    return [(each.time_s, each.active) for each in alerts(rule, *stretches)]


def heart(seconds, rate_bpm):
    return seconds, {"heart_rate_bpm": rate_bpm}


def channels(seconds, *reasons, **more):
    each = (
        ChannelVitals(f"c{at}", None if why else 4.0, None, not why, why) for at, why in enumerate(reasons)
    )
    return seconds, {"channels": tuple(each), **more}


@pytest.mark.parametrize(
    ("rule", "hold_s"),
    [("rmssd_ms<10", 0), (" sdnn_ms > 1e2  for 1.5m", 90), ("no-rate", 30), ("out-of-bed for 20 s", 20)],
)
def test_a_rule_names_a_value_or_an_episode_and_perhaps_a_time(rule, hold_s):
    (parsed,) = parse_rules([rule, rule], registry().measures)
    assert parsed.hold_s == hold_s


@pytest.mark.parametrize(
    ("rule", "advice"),
    [
        ("heart_rate>100", "Did you mean 'heart_rate_bpm'"),
        ("pulse>100", "breathing_rate_bpm, heart_rate_bpm, pnn50_percent"),
        ("out-of-bad", "Did you mean 'out-of-bed'"),
        ("heart_rate_bpm", "in quotes"),
        ("", "The keys are"),
        ("bed_exits>1", "only when the run ends"),
        ("heart_rate_bpm>=100", "only a number"),
        ("heart_rate_bpm>nan", "only a number"),
        ("no-rate for 20", "20s or 5m"),
        ("no-rate for -5s", "20s or 5m"),
        ("no-rate for " + "9" * 400 + "s", "100 characters"),
    ],
)
def test_a_bad_rule_is_refused_with_what_would_work(rule, advice):
    with pytest.raises(UsageError, match=re.escape(advice)):
        parse_rules([rule], registry().measures)


def test_a_value_must_hold_for_its_whole_time():
    night = heart(19, 130), heart(1, 120), heart(30, 130), heart(30, 70)
    raised, cleared = alerts("heart_rate_bpm>120 for 20s", *night)
    assert (raised.time_s, raised.message) == (40, "Heart rate was 130 bpm, above 120.")
    assert (cleared.time_s, cleared.active, cleared.rule) == (60, False, "heart_rate_bpm>120 for 20s")
    assert changes("heart_rate_bpm<40", heart(5, 40), heart(1, 39)) == [(6, True)]


def test_a_value_at_its_limit_does_not_flap_but_clears_in_the_end():
    wavering = [heart(1, 101), heart(60, 99)] * 10
    assert changes("heart_rate_bpm>100", *wavering, heart(100, 99)) == [(1, True), (670, False)]


def test_an_alert_that_keeps_coming_back_clears_ever_more_slowly():
    swinging = [heart(2, 130), heart(30, 70)] * 20
    assert [active for _, active in changes("heart_rate_bpm>100", *swinging)] == [True, False] * 2 + [True]
    calm = changes("heart_rate_bpm>100", *swinging, heart(900, 70), heart(1, 130), heart(20, 70))
    assert calm[-2:] == [(1541, True), (1551, False)]


def test_an_absent_value_neither_raises_nor_clears():
    assert changes("heart_rate_bpm<40", heart(999, None)) == []
    assert changes("heart_rate_bpm>100", heart(1, 130), heart(999, None), heart(9, 70)) == [(1, True)]
    rule = "heart_rate_bpm>100 for 20s"
    assert changes(rule, heart(10, 130), heart(30, None), heart(10, 130)) == [(50, True)]
    assert changes(rule, heart(10, 130), heart(60, None), heart(10, 130)) == []


def test_no_rate_lets_a_turn_in_bed_pass():
    night = heart(20, None), heart(60, 60), heart(40, None), heart(10, 60)
    assert changes("no-rate", *night) == [(110, True), (130, False)]


def test_an_episode_counts_from_its_own_start_and_a_short_one_raises_nothing():
    out = {"in_bed": False, "state": "empty"}
    short = (10, out), Episode("out-of-bed", 0), (5, out), Episode("out-of-bed", 0, 15), (85, {})
    long = (10, out), Episode("out-of-bed", 100), (50, out), Episode("out-of-bed", 100, 60), (5, {})
    assert changes("out-of-bed for 20s", *short, *long) == [(120, True), (161, False)]


def test_an_episode_that_is_told_only_at_its_end_is_raised_and_cleared():
    assert changes("breathing-pause", (20, {}), Episode("breathing-pause", 5, 12), (5, {})) == [
        (21, True),
        (22, False),
    ]


def test_neither_a_lost_signal_nor_the_end_of_the_run_says_that_somebody_is_back_in_bed():
    out = Episode("out-of-bed", 0), (10, {"in_bed": False}), Episode("out-of-bed", 0, 10)
    assert changes("out-of-bed", *out) == [(1, True)]
    unknown = (60, {"in_bed": None, "state": "no-signal"}), (20, {"in_bed": False})
    assert changes("out-of-bed", *out, *unknown, (1, {})) == [(1, True), (91, False)]


def test_a_flat_channel_is_named_and_leaving_it_out_clears_the_alert():
    found = alerts("", channels(20, "", "flat"), channels(999, "", "left out"))
    assert [(each.time_s, each.rule, each.active) for each in found] == [
        (10, "flat:c1", True),
        (30, "flat:c1", False),
    ]


def test_a_sensor_that_is_all_flat_raises_one_alert():
    (found,) = alerts("", channels(999, "flat", "clipping", "left out", in_bed=None, state="no-signal"))
    assert (found.time_s, found.rule) == (10, "flat")


@pytest.mark.parametrize(
    "stretch",
    [
        channels(9999, "", "left out"),
        channels(9999, "", "flat", in_bed=False, state="empty"),
        channels(9999, "missing", "missing", in_bed=None, state="no-signal"),
        channels(30, "", "flat", in_bed=None, state="starting"),
    ],
    ids=["left out", "empty", "gap", "starting"],
)
def test_no_false_flat(stretch):
    assert alerts("", stretch) == []


@pytest.mark.parametrize(("moved_s", "after_s"), [(1, 10), (6, 600)])
def test_a_flat_line_after_getting_up_may_be_an_empty_bed_and_is_told_late(moved_s, after_s):
    flat = channels(999, "flat", in_bed=None, state="no-signal")
    night = channels(10, ""), channels(moved_s, "", state="movement"), flat
    assert changes("", *night) == [(10 + moved_s + after_s, True)]


def health_changes(*stretches):
    judge, found, time_s = HealthJudge(), [], 0
    for seconds, fields in stretches:
        for _ in range(seconds):
            found += judge.take(Health(**fields), time_s := time_s + 1, 1)
    return [(each.time_s, each.rule, each.active) for each in found]


def link(seconds, state, **others):
    return seconds, {"links": {name: (each, "") for name, each in {"": state, **others}.items()}}


def test_a_loose_cable_is_one_alert():
    loose = [link(1, "lost"), link(4, "ok")] * 20
    assert health_changes(*loose, link(1, "ok")) == [(1, "link-lost", True), (101, "link-lost", False)]


def test_each_further_device_has_its_own_alert_even_if_it_never_starts():
    assert health_changes(link(40, "ok", ecg="waiting", mat="lost"), link(9, "ok", ecg="ok", mat="lost")) == [
        (1, "link-lost:mat", True),
        (30, "link-lost:ecg", True),
        (45, "link-lost:ecg", False),
    ]


def disk(seconds, free_mb, bytes_a_second=1000):
    return seconds, {"is_recording": True, "free_bytes": free_mb * 1e6, "bytes_a_second": bytes_a_second}


def test_a_disk_is_low_by_the_time_that_it_lasts_and_does_not_flap():
    assert health_changes(disk(9, 300)) == []
    assert health_changes(disk(9, 300, 200_000)) == [(1, "disk-low", True)]
    wavering = [disk(10, 99), disk(10, 101)] * 5
    assert health_changes(*wavering, disk(9, 200)) == [(1, "disk-low", True), (105, "disk-low", False)]


def test_a_failed_recording_clears_only_when_a_new_one_runs_and_ending_one_is_no_alert():
    assert health_changes(disk(5, 999), (99, {})) == []
    assert health_changes(disk(5, 1), (20, {"recording_problem": "Full."}), (1, {}), disk(1, 1)) == [
        (1, "disk-low", True),
        (6, "recording-stopped", True),
        (27, "recording-stopped", False),
    ]


def test_a_disk_that_stays_slow_is_told():
    assert health_changes((99, {"is_recording": True, "is_disk_slow": True})) == [(45, "disk-slow", True)]
