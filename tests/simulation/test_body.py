"""What the simulated body promises to those who score against it."""

import numpy as np
import pytest

from bcgtui_sdk import Body, UsageError
from bcgtui_sdk.simulation import SCENARIOS, plain_device
from made_up import channels_at, times_s

PARTS = ("recoil", "pulse", "breathing", "disturbance", "weight")


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_motion_is_a_function_of_time_at_any_rate_and_in_any_order(scenario):
    time_s = times_s(140, 40)
    whole, body = Body(scenario, 5).motion(time_s, 1), Body(scenario, 5)
    late, early = body.motion(time_s[3000::2], 1), body.motion(time_s[:3000:2], 1)
    for name in PARTS:
        joined = np.concatenate([getattr(early, name), getattr(late, name)])
        np.testing.assert_allclose(joined, getattr(whole, name)[::2], atol=1e-9)


def test_a_seed_is_a_person():
    assert np.array_equal(Body(seed=1).beats_s(30), Body(seed=1).beats_s(30))
    assert len({len(Body(seed=seed).beats_s(120)) for seed in range(8)}) > 4


@pytest.mark.parametrize("scenario", ["rest", "slow", "fast", "paced"])
def test_rates_lie_in_the_scenarios_ranges(scenario):
    for body in (Body(scenario, seed) for seed in range(5)):
        for events_s, (low, high) in (
            (body.beats_s(120), body.scenario.heart_rate_bpm),
            (body.breaths_s(120), body.scenario.breathing_rate_bpm),
        ):
            assert 0.92 * low < 60 / np.diff(events_s).mean() < 1.08 * high


@pytest.mark.parametrize(
    ("scenario", "low", "high"), [("paced", 0, 0.002), ("rest", 0.01, 0.07), ("irregular", 0.15, 0.25)]
)
def test_each_rhythm_varies_as_its_name_says(scenario, low, high):
    intervals_s = np.diff(Body(scenario).beats_s(300))
    assert low < intervals_s.std() / intervals_s.mean() < high


def test_each_true_beat_has_its_r_wave_and_then_its_j_wave():
    body, time_s = Body("rest", 3), times_s(30, 1000)
    ecg_mv, recoil = body.ecg_mv(time_s), body.motion(time_s).recoil
    for at in np.rint(1000 * body.beats_s(29, 1)).astype(int):
        assert abs(ecg_mv[at - 200 : at + 400].argmax() - 200) <= 4
        assert 160 < recoil[at : at + 600].argmax() < 270


def test_each_true_breath_is_a_top_of_the_breathing():
    body = Body("rest", 3)
    tops_s = body.breaths_s(60, 5)
    for offset_s in (-0.4, 0.4):
        assert (body.motion(tops_s).breathing > body.motion(tops_s + offset_s).breathing).all()


def test_an_absent_body_has_no_beats_no_breaths_and_no_weight():
    body = Body("in-and-out")
    motion = body.motion(times_s(40, 50))
    assert not np.any([motion.recoil, motion.pulse, motion.breathing, motion.weight])
    assert 40 <= min(body.beats_s(100)[0], body.breaths_s(100)[0]) < 42


def test_a_held_breath_stops_the_breathing_and_not_the_heart():
    body = Body("held-breath")
    assert not body.motion(62 + times_s(26, 50)).breathing.any()
    assert not len(body.breaths_s(90, 60))
    assert len(body.beats_s(90, 60)) > 25


def test_a_turn_dwarfs_the_heartbeat_and_changes_the_posture():
    body = Body("postures")
    assert [span.posture for span in body.spans(200) if span.activity == "still"] == [
        "supine",
        "left",
        "right",
        "prone",
    ]
    turning = body.motion(61 + times_s(4, 50))
    assert turning.disturbance.std() > 20 * turning.recoil.std()


def test_only_the_last_channel_is_dead():
    samples = next(plain_device(Body("dead-channel"), channels_at(50, 3)))
    assert (np.ptp(samples, axis=0) > 0).tolist() == [True, True, False]


def test_an_unknown_scenario_is_refused_with_a_suggestion():
    with pytest.raises(UsageError, match="irregular"):
        Body("iregular")
