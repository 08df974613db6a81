"""Faint beats among short bursts of noise, with hindsight."""

import numpy as np
import pytest

from bcgtui_sdk.events import Beat
from made_up import events_of, rings, times_s
from support import only


def interval_errors_s(seed):
    """Give the error of each trusted interval. The noise changes its loudness ten times a second."""
    rng, time_s = np.random.default_rng(seed), times_s(150, 100)
    beats_s = np.cumsum(0.9 + 0.04 * np.sin(1.4 * np.arange(165)))
    noise = rng.normal(0, 0.25, len(time_s)) * rng.lognormal(0, 0.8, len(time_s) // 10).repeat(10)
    samples = rings(time_s, beats_s) + 2 * np.sin(1.5 * time_s) + noise
    beats = [each for each in only(Beat, events_of(samples, 100, hindsight=True)) if each.interval_s]
    slots = beats_s.searchsorted([each.time_s - each.interval_s / 2 for each in beats]) - 1
    return np.abs([each.interval_s for each in beats] - np.diff(beats_s)[slots.clip(0, len(beats_s) - 2)])


@pytest.mark.parametrize("seed", range(3))
def test_turning_them_down_gives_better_intervals_and_about_as_many(seed, monkeypatch):
    errors_s = interval_errors_s(seed)
    monkeypatch.setattr("bcgtui_sdk.tracking.pooling.without_short_bursts", lambda window, *_: window)
    plain_errors_s = interval_errors_s(seed)
    assert len(errors_s) > 0.95 * len(plain_errors_s)
    assert errors_s.mean() < 0.95 * plain_errors_s.mean()
