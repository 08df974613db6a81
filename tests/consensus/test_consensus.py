"""The default detector on simulated signals."""

import numpy as np
import pytest

from bcgtui.analysis.pipeline import Pipeline
from bcgtui.registry import DEFAULT_DETECTOR, registry
from bcgtui.scoring.scores import score
from bcgtui_consensus import Consensus
from bcgtui_sdk import Block, Body, Detection, Setup
from bcgtui_sdk.events import Beat, Vitals
from made_up import (
    body_signal,
    channels_at,
    events_of,
    plain_heart,
    rings,
    score_body,
    shown,
    states,
    times_s,
)
from support import only, run_pipeline, simulate

OWN_DETECTORS = {
    "microbend": "cubic-threshold",
    "headrest": "modwt",
    "ir-array": "interval-fusion",
    "emfi": "envelope",
    "speckle": "bandpass-peaks",
}


def test_it_is_the_default():
    assert registry().detectors[DEFAULT_DETECTOR] is Consensus


@pytest.mark.parametrize("scenario", ["rest", "slow", "fast", "paced", "irregular"])
@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 20), marks=pytest.mark.slow)])
def test_accuracy_floor_on_the_simulated_body(scenario, seeds):
    bodies = [Body(scenario, seed) for seed in seeds]
    scores = [score_body(events_of(body_signal(body, 150), 50), body) for body in bodies]
    assert np.mean([each.sensitivity_percent for each in scores]) >= 98
    assert np.mean([each.wrong_percent for each in scores]) < 0.5
    for each in scores:
        assert each.predictivity_percent >= 99
        assert each.interval_error_percent < 1
        assert each.shown_percent > 90
        # One missed early beat makes a few seconds of an irregular rhythm wrong.
        assert each.wrong_percent < (3 if scenario == "irregular" else 1)


@pytest.mark.parametrize(("heart_bpm", "rate_hz"), [(35, 40), (50, 2000), (72, 99.38), (130, 50), (200, 256)])
def test_the_rate_is_neither_halved_nor_doubled_across_the_range(heart_bpm, rate_hz):
    rates_bpm = shown(events_of(plain_heart(25, rate_hz, heart_bpm, 12)[0], rate_hz))
    assert len(rates_bpm) >= 10
    assert list(rates_bpm.values()) == pytest.approx([heart_bpm] * len(rates_bpm), rel=0.01)


@pytest.mark.parametrize("heart_bpm", [85, 46])
def test_two_heart_sounds_evenly_spaced_are_one_beat(heart_bpm):
    samples, beats_s = plain_heart(30, 100, heart_bpm)
    samples += 0.8 * rings(times_s(30, 100), beats_s + 30 / heart_bpm, pitch_hz=14, decay_s=0.05)
    rates_bpm = list(shown(events_of(samples, 100)).values())
    assert len(rates_bpm) >= 15
    assert rates_bpm == pytest.approx([heart_bpm] * len(rates_bpm), rel=0.01)


@pytest.mark.parametrize(("before_bpm", "after_bpm"), [(80, 160), (60, 180), (120, 60)])
def test_a_rate_that_jumps_is_withheld_until_the_new_one_is_found(before_bpm, after_bpm):
    time_s, beats_s = times_s(90, 50), [0.2]
    while (last_s := beats_s[-1]) < 90:
        beats_s.append(last_s + 60 / (before_bpm if last_s < 50 else after_bpm) * (1 + np.sin(last_s) / 40))
    samples = rings(time_s, beats_s) + 2 * np.sin(time_s) + np.random.default_rng(0).normal(0, 0.05, 4500)
    rates_bpm = shown(events_of(samples, 50))
    assert max(at for at, rate_bpm in rates_bpm.items() if abs(rate_bpm / before_bpm - 1) < 0.1) <= 56
    assert rates_bpm[90] == pytest.approx(after_bpm, rel=0.02)


@pytest.mark.parametrize("duration_s", [40, 41])
def test_the_last_beats_are_found_whichever_second_the_signal_ends_on(duration_s):
    samples, beats_s = plain_heart(duration_s, 100, 120)
    assert only(Beat, events_of(samples, 100))[-1].time_s > beats_s[-2] - 0.1


@pytest.mark.parametrize("seed", range(3))
def test_the_first_rate_comes_within_10_s_and_each_beat_within_3_s(seed):
    pipeline, waits_s, first_s = Pipeline(channels_at(100), Consensus), [], None
    for second, samples in enumerate(np.split(body_signal(Body("rest", seed), 25, 100), 25), 1):
        events = pipeline.feed(Block(samples))
        waits_s += [second - beat.time_s for beat in only(Beat, events) if first_s]
        first_s = first_s or min(shown(events), default=None)
    assert first_s <= 10
    assert len(waits_s) > 12
    assert max(waits_s) <= 3


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-6, 0), (1e6, 0), (1, 1e6)])
def test_gain_offset_and_polarity_do_not_change_the_intervals(gain, offset):
    samples = body_signal(Body("rest", 2), 25, channel_count=2)
    usual, changed = (only(Beat, events_of(each, 50)) for each in (samples, gain * samples + offset))
    assert len(usual) > 20
    assert [beat.interval_s for beat in changed] == pytest.approx(
        [beat.interval_s for beat in usual], abs=2e-4
    )


def test_a_change_of_posture_is_followed_within_15_s():
    body = Body("postures", 1)
    events = events_of(body_signal(body, 160, channel_count=2), 50)
    assert states(events, 66 + 14, 126) == states(events, 132 + 14) == {"ok"}
    assert score_body(events, body).wrong_percent == 0


@pytest.mark.slow
def test_the_beats_time_stays_on_its_wave_for_hours():
    body = Body("night", 0)
    sensor = registry().sensors["microbend"]()
    events = run_pipeline(sensor.describe(), simulate(sensor, body, 7200), Consensus)
    assert score_body(events, body).delay_sd_ms < 10


def test_channels_are_used_by_their_present_quality():
    body = Body("rest", 0)
    heart = body_signal(body, 70, breathing=0)[:, 0]
    noise = np.random.default_rng(0).normal(0, heart.std(), len(heart))
    early = times_s(70, 50) < 30
    events = events_of(
        np.column_stack([np.where(early, heart, noise), np.where(early, noise, heart), 0 * heart]), 50
    )
    reasons = {each.time_s: [channel.reason for channel in each.channels] for each in only(Vitals, events)}
    assert reasons[29] == ["", "weak", "flat"]
    assert reasons[70] == ["weak", "", "flat"]
    assert states(events, 50) == {"ok"}
    assert score_body(events, body).wrong_percent == 0


def test_one_good_channel_among_sixteen_is_enough():
    body = Body("rest", 0)
    samples = np.random.default_rng(0).normal(0, 50, (1500, 16))
    samples[:, 11:12] = body_signal(body, 30)
    scores = score_body(events_of(samples, 50), body)
    assert scores.sensitivity_percent > 90
    assert scores.predictivity_percent == 100


def test_outside_a_pipeline_it_judges_presence_itself():
    samples, beats_s = plain_heart(20, 100)
    detector = Consensus(Setup(100))
    found = [each for block in np.array_split(samples[:, None], 37) for each in detector.process(block)]
    beats = [Beat(each.sample / 100, None, 1) for each in found if isinstance(each, Detection)]
    assert score(beats, beats_s[beats_s < 18]).sensitivity_percent > 90
    detector.reset()
    assert not detector.process(np.random.default_rng(0).standard_normal((2000, 1)))


def test_it_offers_its_inner_signals_second_by_second():
    stages = []
    Pipeline(channels_at(50), Consensus, on_stage=stages.append).feed(Block(body_signal(Body(), 15)))
    for name in ("whitened", "match"):
        assert sum(len(stage.values) for stage in stages if stage.name == name) == 1500
    assert stages[-1].values.max() > stages[-1].threshold.max()


@pytest.mark.parametrize("name", OWN_DETECTORS)
@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 6), marks=pytest.mark.slow)])
def test_on_each_system_it_is_as_good_as_the_systems_own_detector(name, seeds):
    sensor = registry().sensors[name]()
    for body in (Body("rest", seed) for seed in seeds):
        samples = simulate(sensor, body, 45)
        kinds = (Consensus, registry().detectors[OWN_DETECTORS[name]])
        runs = [run_pipeline(sensor.describe(), samples, kind) for kind in kinds]
        ours, theirs = (score_body(events, body) for events in runs)
        # One beat at either end of the recording may go either way.
        assert ours.false_beats + ours.missed_beats <= theirs.false_beats + theirs.missed_beats + 2
        assert len(shown(runs[0])) >= len(shown(runs[1])) - 1
        assert ours.wrong_percent == 0
        assert ours.interval_error_percent <= (theirs.interval_error_percent or np.inf) + 0.1
