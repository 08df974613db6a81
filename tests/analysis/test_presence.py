"""No rate without a heart, whichever detector runs, and no empty bed with somebody in it."""

import numpy as np
import pytest

from bcgtui_sdk import Body, Detection, Detector
from bcgtui_sdk.events import Vitals
from made_up import (
    HEARTLESS,
    body_signal,
    channels_at,
    events_of,
    heartless,
    plain_heart,
    rings,
    shown,
    states,
    times_s,
)
from support import only, run_pipeline

BOTH_WAYS = pytest.mark.parametrize("hindsight", [False, True])


class Metronome(Detector):
    """Finds 60 beats a minute in anything, so only the pipeline can withhold its rate."""

    name = "metronome"

    def reset(self):
        self._fed = 0

    def process(self, samples):
        first, self._fed = self._fed, self._fed + len(samples)
        return [Detection(end - 50, end) for end in range(first // 100 * 100 + 100, self._fed + 1, 100)]


@BOTH_WAYS
@pytest.mark.parametrize("kind", HEARTLESS)
@pytest.mark.parametrize(
    ("seeds", "duration_s"), [(range(2), 50), pytest.param(range(2, 12), 600, marks=pytest.mark.slow)]
)
def test_no_rate_is_shown_without_a_heart(kind, seeds, duration_s, hindsight):
    for seed in seeds:
        events = events_of(*heartless(kind, seed, duration_s), hindsight=hindsight)
        assert not shown(events), seed
        assert not events[-1].beat_count, seed


@pytest.mark.parametrize("scenario", ["empty", "empty-pump", "empty-fans", "empty-knocks", "empty-hum"])
def test_an_empty_scenario_shows_no_vital_with_a_published_detector(scenario):
    events = events_of(body_signal(Body(scenario, 3), 60), 50, "cubic-threshold")
    assert not shown(events)
    assert not shown(events, "breathing_rate_bpm")
    assert scenario == "empty-knocks" or states(events, 30) == {"empty"}


@pytest.mark.parametrize(("heart_bpm", "is_shown"), [(60, True), (120, False), (45, False)])
def test_a_rate_that_contradicts_the_signal_is_withheld_and_its_beats_are_kept(heart_bpm, is_shown):
    events = run_pipeline(channels_at(50), plain_heart(25, 50, heart_bpm)[0], Metronome)
    assert bool(shown(events)) == is_shown
    assert events[-1].beat_count == 25


def test_a_paced_heart_is_shown_while_its_body_breathes():
    assert states(events_of(body_signal(Body("paced", 0), 40), 50), 20) == {"ok"}


@BOTH_WAYS
def test_beside_a_pump_that_was_there_first_the_hearts_rate_is_shown_or_none(hindsight):
    pump, errors_bpm = 3 * rings(times_s(60, 50), np.arange(0, 60, 0.55), pitch_hz=8), []
    for body in (Body("rest", seed) for seed in range(4)):
        events = events_of(body_signal(body, 60)[:, 0] + pump, 50, hindsight=hindsight)
        errors_bpm += [each - 60 / np.diff(body.beats_s(60)).mean() for each in shown(events).values()]
    assert len(errors_bpm) > 60
    assert np.abs(errors_bpm).max() < 5


@BOTH_WAYS
def test_a_pump_that_takes_the_place_of_a_heart_is_never_shown(hindsight):
    samples = body_signal(Body("rest", 0), 90)[:, 0]
    pump = rings(times_s(50, 50), np.arange(0, 50, 0.55), pitch_hz=8)
    samples[2000:] = samples[1999] + pump + np.random.default_rng(0).normal(0, 0.02, len(pump))
    rates_bpm = shown(events_of(samples, 50, hindsight=hindsight))
    assert len(rates_bpm) > 25
    assert max(rates_bpm) <= 48
    assert max(rates_bpm.values()) < 85


def test_a_knock_that_rings_as_fast_as_panting_does_not_bring_a_pump_to_life():
    time_s = times_s(40, 50)
    samples = rings(time_s, np.arange(0, 40, 0.5)) + 1.5 * rings(time_s, [6], pitch_hz=0.64, decay_s=4)
    assert not shown(events_of(samples + np.random.default_rng(0).normal(0, 0.1, len(time_s)), 50))


def test_a_held_breath_keeps_the_heart_rate_and_drops_the_breathing_rate():
    events = events_of(body_signal(Body("held-breath", 0), 90), 50)
    assert states(events, 12) == {"ok"}
    assert 59 in shown(events, "breathing_rate_bpm")
    assert max(shown(events, "breathing_rate_bpm")) < 75


@pytest.mark.parametrize("breathing", [0, 5])
def test_a_noisy_occupied_bed_is_noisy_and_not_empty(breathing):
    samples = body_signal(Body("rest", 1), 110, breathing=breathing)
    samples[1000:] += np.random.default_rng(0).normal(0, 1.5, samples[1000:].shape)
    assert "empty" not in states(events := events_of(samples, 50))
    assert "noisy" in states(events, 50)


def test_getting_in_and_out_is_followed():
    events = events_of(body_signal(Body("in-and-out", 0), 175), 50)
    assert states(events, 20, 40) == states(events, 165) == {"empty"}
    assert states(events, 63, 138) == {"ok"}


def test_the_rate_goes_within_seconds_when_the_heart_fades_out_with_no_movement():
    samples = body_signal(Body("rest", 0), 60, breathing=0)
    samples[1500:] = np.random.default_rng(0).normal(0, 0.1, samples[1500:].shape)
    events = events_of(samples, 50)
    assert 30 <= max(shown(events)) <= 37


def test_quality_tells_a_good_channel_from_noise():
    samples = body_signal(Body("rest", 0), 25, channel_count=2)
    samples[:, 1] = np.random.default_rng(0).standard_normal(len(samples))
    good, bad = only(Vitals, events_of(samples, 50))[-1].channels
    assert bad.quality < 0.4 < 0.7 < good.quality


def in_bed(events, after_s, until_s=np.inf):
    return {each.in_bed for each in only(Vitals, events) if after_s < each.time_s <= until_s}


@BOTH_WAYS
@pytest.mark.parametrize("gain", [1, -1e-3])
def test_the_weight_on_a_load_cell_shows_somebody_who_talks(gain, hindsight):
    events = events_of(gain * body_signal(Body("talking", 0), 270), 50, hindsight=hindsight)
    assert in_bed(events, 20, 38) == in_bed(events, 250) == {False}
    assert in_bed(events, 56, 226) == {True}
    assert states(events, 70, 226) == {"noisy"}


def test_in_bed_is_unknown_at_the_start_and_with_no_signal():
    samples = body_signal(Body("rest", 0), 60)
    samples[1500:2000] = np.nan
    events = events_of(samples, 50)
    assert in_bed(events, 0, 3) == in_bed(events, 30, 40) == {None}
    assert in_bed(events, 12, 30) == in_bed(events, 45) == {True}


def test_with_no_movement_it_takes_long_to_call_an_occupied_bed_empty():
    samples = body_signal(Body("rest", 0), 150, breathing=0)
    samples[1500:] = np.random.default_rng(0).normal(0, 0.005, samples[1500:].shape)
    events = events_of(samples, 50)
    assert in_bed(events, 12, 70) == {True}
    assert in_bed(events, 140) == {False}


@BOTH_WAYS
@pytest.mark.parametrize("rate_hz", [98.7, 101.2, 51.2])
def test_mains_hum_on_a_clock_that_is_off_is_nobody(rate_hz, hindsight):
    time_s = times_s(90, rate_hz)
    hum = 1000 * np.sin(2 * np.pi * (50 * time_s + 0.06 * np.sin(0.3 * time_s)))
    events = events_of(hum, rate_hz, hindsight=hindsight)
    assert not shown(events)
    assert True not in in_bed(events, 0)


@pytest.mark.parametrize(("load", "exit_s"), [(0, 0), (0, 2), (0, 6), (1000, 6)])
def test_a_bed_that_starts_occupied_is_found_empty_after_the_exit(load, exit_s):
    rng, time_s = np.random.default_rng(0), times_s(240, 50)
    samples = np.where(
        time_s < 60, load + body_signal(Body("rest", 0), 240)[:, 0], rng.normal(0, 0.01, 12_000)
    )
    samples[3000 : 3000 + 50 * exit_s] += rng.normal(0, 30, 50 * exit_s)
    events = events_of(samples, 50)
    assert in_bed(events, 12, 60) == {True}
    assert in_bed(events, 150) == {False}


@BOTH_WAYS
def test_somebody_who_talks_from_the_start_is_not_called_absent(hindsight):
    events = events_of(body_signal(Body("talking", 0), 200)[3000:], 50, hindsight=hindsight)
    assert False not in in_bed(events, 0)
