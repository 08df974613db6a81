"""No rate without a heart, whichever detector runs, and no empty bed with somebody in it."""

import numpy as np
import pytest

from bcgtui_sdk import Body, Detection, Detector
from bcgtui_sdk.events import Vitals
from made_up import HEARTLESS, body_signal, channels_at, events_of, heartless, plain_heart, shown, states
from support import only, run_pipeline


class Metronome(Detector):
    """Finds 60 beats a minute in anything, so only the pipeline can withhold its rate."""

    name = "metronome"

    def reset(self):
        self._fed = 0

    def process(self, samples):
        first, self._fed = self._fed, self._fed + len(samples)
        return [Detection(end - 50, end) for end in range(first // 100 * 100 + 100, self._fed + 1, 100)]


@pytest.mark.parametrize("kind", HEARTLESS)
@pytest.mark.parametrize(
    ("seeds", "duration_s"), [(range(2), 50), pytest.param(range(2, 12), 600, marks=pytest.mark.slow)]
)
def test_no_rate_is_shown_without_a_heart(kind, seeds, duration_s):
    for seed in seeds:
        events = events_of(*heartless(kind, seed, duration_s))
        assert not shown(events), seed
        assert not events[-1].beat_count, seed


@pytest.mark.parametrize("scenario", ["empty", "empty-pump", "empty-fans", "empty-knocks"])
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
