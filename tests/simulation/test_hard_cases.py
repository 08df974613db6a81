"""Each scenario of a hard bed, heart or link has the property that it is named for."""

import numpy as np
import pytest
from scipy.signal import butter, hilbert, sosfiltfilt, welch

from bcgtui.engine.sources.sensor_feed import make_sensor
from bcgtui_sdk import Body
from made_up import body_signal, times_s
from support import simulate

RATE_HZ = 50
seeds = pytest.mark.parametrize("seed", range(3))


def signal(body, duration_s):
    return body_signal(body, duration_s, RATE_HZ)[:, 0]


def between(values, start_s, end_s):
    return values[start_s * RATE_HZ : end_s * RATE_HZ]


def band(values, low_hz=0.9, high_hz=15):
    return sosfiltfilt(butter(4, (low_hz, high_hz), "bandpass", fs=RATE_HZ, output="sos"), values)


def spectrum(values):
    return welch(values, RATE_HZ, nperseg=10 * RATE_HZ)


def likeness(body, start_s=60, end_s=180):
    """How well a beat matches the mean beat."""
    values = band(signal(body, end_s + 1))
    beats = np.array([values[round(at_s * RATE_HZ) :][:30] for at_s in body.beats_s(end_s, start_s)])
    return np.median([np.corrcoef(beat, beats.mean(axis=0))[0, 1] for beat in beats])


@seeds
def test_a_ringing_mattress_smears_the_beats_and_keeps_the_hearts_line(seed):
    body = Body("ringing", seed)
    intervals_s = np.diff(body.beats_s(180))
    assert 76 < 60 / intervals_s.mean() < 104
    assert intervals_s.std() / intervals_s.mean() > 0.035
    assert likeness(body) < 0.8 < 0.95 < likeness(Body("rest", seed))
    frequencies_hz, power = spectrum(band(signal(body, 180)))
    line = np.abs(frequencies_hz - 1 / intervals_s.mean()).argmin()
    assert power[line] > 2 * max(power[line - 4], power[line + 4])
    recoil = body.motion(times_s(180, RATE_HZ)).recoil
    assert 4.3 < frequencies_hz[spectrum(recoil)[1].argmax()] < 5.7
    # It still rings when the next beat comes.
    envelope = np.abs(hilbert(recoil))
    assert np.median(envelope[np.rint(body.beats_s(179) * RATE_HZ).astype(int)]) > 0.6 * envelope.mean()


@pytest.mark.parametrize("scenario", ["load-cell", "talking"])
def test_the_load_is_a_large_step_that_creeps_and_then_goes(scenario):
    values = signal(Body(scenario), 276)
    before, early, late, after = (between(values, at_s, at_s + 20) for at_s in (10, 50, 200, 250))
    step = early.mean() - before.mean()
    assert step > 30 * late.std()
    assert 0.01 * step < late.mean() - early.mean() < 0.05 * step
    assert 0 < after.mean() - before.mean() < 0.05 * step


def test_the_load_fits_the_range_of_a_plain_device():
    sensor = make_sensor("serial", {"channels": "bcg"}, RATE_HZ)
    values = simulate(sensor, Body("load-cell"), 240)[:, 0]
    assert np.abs(values).max() < 32_767
    assert between(values, 60, 200).min() - between(values, 0, 40).max() > 30_000


@seeds
def test_talking_has_no_steady_breath_and_no_visible_heart(seed):
    body, quiet = Body("talking", seed), Body("load-cell", seed)
    assert likeness(body) < 0.5 < 0.9 < likeness(quiet)
    assert len(body.beats_s(228, 48)) > 150
    assert not len(body.breaths_s(228, 48))
    talked, breathed = (each.motion(50 + times_s(170, RATE_HZ)).breathing for each in (body, quiet))
    lags = range(2 * RATE_HZ, 8 * RATE_HZ, 5)
    assert max(np.corrcoef(talked[lag:], talked[:-lag])[0, 1] for lag in lags) < 0.4
    assert max(np.corrcoef(breathed[lag:], breathed[:-lag])[0, 1] for lag in lags) > 0.8


@seeds
def test_tremor_is_one_wandering_line_above_the_heartbeat(seed):
    motion = Body("tremor", seed).motion(times_s(600, RATE_HZ))
    assert 2 < motion.disturbance.std() / motion.recoil.std() < 6
    turns = np.unwrap(np.angle(hilbert(motion.disturbance))) / (2 * np.pi)
    pitches_hz = np.diff(turns[::RATE_HZ])[2:-2]
    assert 3 < pitches_hz.mean() < 7
    assert 0.015 < pitches_hz.std() / pitches_hz.mean() < 0.025


@seeds
def test_hum_is_a_pure_tone_in_the_hearts_band(seed):
    body = Body("empty-hum", seed)
    frequencies_hz, power = spectrum(signal(body, 60))
    line = power.argmax()
    assert 50 < 60 * frequencies_hz[line] < 120
    assert power[line - 2 : line + 3].sum() > 0.99 * power.sum()
    assert not len(body.beats_s(60))


@seeds
def test_early_beats_barely_move_the_sensor(seed):
    body = Body("weak-beats", seed)
    beats_s, recoil = body.beats_s(179), body.motion(times_s(180, 200)).recoil
    intervals_s = np.diff(beats_s)
    heights = np.array([recoil[round(200 * at_s) :][20:50].max() for at_s in beats_s[1:]])
    assert 0.339 < intervals_s.min() < 0.36
    assert 0.7 < intervals_s.max() < 0.92
    assert 0.1 < np.mean(intervals_s < 0.44) < 0.4
    assert np.median(heights[intervals_s < 0.44]) < 0.15 * np.median(heights[intervals_s > 0.52])


@seeds
def test_a_pump_starts_beside_a_sleeper_after_a_minute(seed):
    added = signal(Body("pump", seed), 120) - signal(Body("rest", seed), 120)
    assert not between(added, 0, 60).any()
    assert between(added, 60, 120).reshape(-1, 2 * RATE_HZ).max(axis=1).min() > 0.3


def test_spikes_are_rare_single_and_far_larger_than_the_signal():
    spiked, clean = signal(Body("spikes"), 120), signal(Body("rest"), 120)
    is_spike = spiked != clean
    assert 0.006 < is_spike.mean() < 0.014
    assert not (is_spike[1:] & is_spike[:-1]).any()
    assert np.abs(spiked - clean)[is_spike].min() > 4 * np.ptp(clean)


@pytest.mark.parametrize("name", ["microbend", "headrest", "emfi", "ir-array", "serial"])
def test_spikes_are_single_samples_after_each_devices_filters(name):
    sensor = make_sensor(name, {"channels": "bcg"} if name == "serial" else {}, 200)
    spiked, clean = (simulate(sensor, Body(scenario), 30)[200:, 0] for scenario in ("spikes", "rest"))
    is_spike = Body("spikes").spikes(times_s(30, 200), 200)[200:] != 0
    assert 0.006 < is_spike.mean() < 0.014
    assert np.abs(spiked - clean)[is_spike].min() > 3 * clean.std()
    assert np.array_equal(spiked[~is_spike], clean[~is_spike])


def test_spikes_are_single_samples_of_the_reduced_speckle_signal():
    values = simulate(make_sensor("speckle", {}, 1000), Body("spikes"), 6)[2:, 0]
    is_spike = Body("spikes").spikes(times_s(6, 1000), 1000)[2:] != 0
    assert values[is_spike].min() > 3 * values[~is_spike].max()


def test_spikes_do_not_depend_on_how_time_is_cut():
    body, time_s = Body("spikes"), times_s(60, 172.2)
    pieces = [body.spikes(piece, 172.2) for piece in np.array_split(time_s, 77)]
    assert np.array_equal(np.concatenate(pieces), body.spikes(time_s, 172.2))
    assert not np.array_equal(body.spikes(time_s, 172.2, 1), body.spikes(time_s, 172.2))
