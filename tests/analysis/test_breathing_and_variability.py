import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from bcgtui.analysis.guard import Guard
from bcgtui.analysis.measures import Measures
from bcgtui_hrv import RecentHrv
from bcgtui_sdk import Body
from bcgtui_sdk.events import Beat, Breath, Vitals
from made_up import body_signal, events_of, plain_heart, shown, times_s
from support import only


def assert_breathing_is_right(events, body):
    rates_bpm = shown(events, "breathing_rate_bpm")
    assert len(rates_bpm) > 35
    for time_s, rate_bpm in rates_bpm.items():
        assert rate_bpm == pytest.approx(
            60 / np.diff(body.breaths_s(time_s, max(0, time_s - 36))).mean(), abs=1
        )


@pytest.mark.parametrize("seed", range(3))
def test_breathing_and_rmssd_match_the_simulated_body(seed):
    body = Body("rest", seed)
    events = events_of(body_signal(body, 80), 50)
    assert_breathing_is_right(events, body)
    true_ms = 1000 * np.sqrt(np.mean(np.diff(body.beats_s(78, 17), 2) ** 2))
    assert shown(events, "rmssd_ms")[80] == pytest.approx(true_ms, abs=5)


def test_breaths_lie_at_the_tops_and_carry_their_intervals():
    body = Body("rest", 0)
    true_s = body.breaths_s(60)
    breaths = [each for each in only(Breath, events_of(body_signal(body, 60), 50)) if each.interval_s]
    assert len(breaths) >= len(true_s) - 4
    for breath in breaths:
        at = np.abs(true_s - breath.time_s).argmin()
        assert breath.time_s == pytest.approx(true_s[at], abs=0.25)
        assert breath.interval_s == pytest.approx(true_s[at] - true_s[at - 1], abs=0.3)


@pytest.mark.parametrize("breathing_bpm", [6, 40])
def test_breathing_is_read_at_both_ends_of_its_range(breathing_bpm):
    events = events_of(plain_heart(70, 50, 100, breathing_bpm)[0], 50)
    assert shown(events, "breathing_rate_bpm")[70] == pytest.approx(breathing_bpm, abs=0.3)


def test_without_a_baseline_breathing_comes_from_the_strength_of_the_beats():
    body = Body("rest", 0)
    high_pass = butter(4, 1.6, "highpass", fs=50, output="sos")
    assert_breathing_is_right(
        events_of(sosfilt(high_pass, body_signal(body, 80, breathing=0), axis=0), 50), body
    )


def figures_of(intervals_s, untrusted=()):
    pairs = enumerate(zip(np.cumsum(intervals_s), intervals_s, strict=True))
    beats = [Beat(time_s, None if at in untrusted else interval_s, 1) for at, (time_s, interval_s) in pairs]
    vitals = Vitals(round(sum(intervals_s)), "ok", 60, heart_rate_from="beats")
    return Measures([RecentHrv], Guard()).add([*beats, vitals], lambda _: None, 1)[-1]


def test_the_three_figures_follow_their_definitions():
    intervals_ms = np.random.default_rng(0).integers(750, 850, 40)
    changes_ms = np.diff(intervals_ms)
    figures = figures_of(intervals_ms / 1000)
    assert (figures.rmssd_ms, figures.sdnn_ms, figures.pnn50_percent) == (
        pytest.approx(np.sqrt(np.mean(changes_ms**2)), abs=0.06),
        pytest.approx(intervals_ms.std(ddof=1), abs=0.06),
        pytest.approx(100 * np.mean(np.abs(changes_ms) > 50), abs=0.06),
    )


def test_no_difference_is_taken_across_a_doubtful_interval():
    assert figures_of([0.7] * 15 + [0.8] + [0.9] * 15, untrusted={15}).rmssd_ms == 0


def test_too_few_neighbouring_intervals_give_no_figure():
    assert figures_of([0.8] * 20).rmssd_ms is None
    assert figures_of([0.8] * 70, untrusted=range(0, 70, 2)).rmssd_ms is None


def test_only_the_last_minute_counts():
    assert figures_of([0.6, 1.0] * 20 + [0.8] * 80).rmssd_ms == 0


def sharp_breaths(duration_s, seed):
    """A quick wave and then a rest, as a film under a mattress gives. Also the tops."""
    time_s, tops_s = (
        times_s(duration_s, 50),
        np.random.default_rng(seed).uniform(3.6, 5.6, duration_s).cumsum(),
    )
    since_s = time_s[:, None] - tops_s
    waves = np.exp(-((since_s / 0.5) ** 2)) - 0.7 * np.exp(-(((since_s - 1.1) / 0.6) ** 2))
    return body_signal(Body("rest", seed), duration_s, breathing=0)[:, 0] + 4 * waves.sum(axis=1), tops_s


@pytest.mark.parametrize("seed", range(3))
def test_sharp_uneven_breaths_give_their_rate_and_it_returns_soon_after_a_movement(seed):
    samples, tops_s = sharp_breaths(130, seed)
    samples[3000:3300] += 100 * np.random.default_rng(0).standard_normal(300)
    rates_bpm = shown(events_of(samples, 50), "breathing_rate_bpm")
    assert {*range(38, 60), *range(92, 131)} <= rates_bpm.keys()
    for time_s in (60, 130):
        recent_s = tops_s[(tops_s > time_s - 35) & (tops_s < time_s - 2)]
        assert rates_bpm[time_s] == pytest.approx(60 / np.diff(recent_s).mean(), abs=1)


def test_the_summary_says_how_much_each_mean_rests_on():
    samples = body_signal(Body("rest", 0), 100)
    samples[2500:] = np.nan
    events = events_of(samples, 50)
    for name in ("heart_rate_bpm", "breathing_rate_bpm", "rmssd_ms"):
        assert 0 < events[-1].shown_percent[name] == len(shown(events, name)) < 50
    assert events[-1].hrv_left_out_percent < 5
