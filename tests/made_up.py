"""Made-up signals with and without a heart, and a short way to analyse them."""

import numpy as np
from scipy.signal import butter, sosfilt

from bcgtui.registry import registry
from bcgtui.scoring.scores import score
from bcgtui_sdk import Channel
from bcgtui_sdk.events import Vitals
from support import only, run_pipeline


def times_s(duration_s, rate_hz):
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def body_signal(body, duration_s, rate_hz=50, channel_count=1, breathing=5.0):
    """What an unfiltered pressure sensor sees of the simulated body."""
    time_s = times_s(duration_s, rate_hz)
    motions = [body.motion(time_s, channel) for channel in range(channel_count)]
    levels = [
        each.recoil
        + 0.4 * each.pulse
        + breathing * each.breathing
        + each.disturbance
        + body.scenario.static_load * each.weight
        + body.spikes(time_s, rate_hz, channel)
        for channel, each in enumerate(motions)
    ]
    return np.column_stack(levels) + body.rng("made up").normal(0, 0.02, (len(time_s), channel_count))


def rings(time_s, starts_s, pitch_hz=6.0, decay_s=0.08, heights=None):
    """A damped wavelet at each start."""
    signal = np.zeros(len(time_s))
    for start_s, height in zip(starts_s, np.ones(len(starts_s)) if heights is None else heights, strict=True):
        part = slice(*np.searchsorted(time_s, (start_s, start_s + 8 * decay_s)))
        since_s = time_s[part] - start_s
        signal[part] += height * np.exp(-since_s / decay_s) * np.sin(2 * np.pi * pitch_hz * since_s)
    return signal


def plain_heart(duration_s, rate_hz, heart_bpm=72, breathing_bpm=15):
    """The simplest made-up BCG: even wavelets, a sine and a little noise. Also its beats."""
    time_s, beats_s = times_s(duration_s, rate_hz), np.arange(0.2, duration_s, 60 / heart_bpm)
    noise = np.random.default_rng(0).normal(0, 0.03, len(time_s))
    return rings(time_s, beats_s) + 2 * np.sin(2 * np.pi * breathing_bpm / 60 * time_s) + noise, beats_s


def heartless(kind, seed, duration_s):
    """One of `HEARTLESS`, with a sample rate, a channel count and proportions that the seed picks."""
    rng = np.random.default_rng([seed, list(HEARTLESS).index(kind)])
    rate_hz, channel_count = int(rng.choice([40, 50, 100, 250])), rng.choice([1, 1, 2, 4])
    time_s = times_s(duration_s, rate_hz)
    shared = HEARTLESS[kind](rng, time_s)[:, None] * rng.uniform(0.5, 1, channel_count)
    return shared + rng.normal(0, 10 ** rng.uniform(-3, -1), shared.shape), rate_hz


def _coloured(rng, time_s, slope):
    spectrum = np.fft.rfft(rng.standard_normal(len(time_s)))
    noise = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (slope / 2), len(time_s))
    return noise / noise.std()


def _band(rng, time_s, low_hz):
    edges_hz = low_hz, min(19, low_hz * rng.uniform(1.5, 4))
    noise = sosfilt(
        butter(4, edges_hz, "bandpass", fs=1 / time_s[1], output="sos"), _coloured(rng, time_s, 0)
    )
    return noise / noise.std()


def _tone(rng, time_s, pitch_hz):
    return np.sin(2 * np.pi * (pitch_hz * time_s + rng.uniform()))


def _fans(rng, time_s):
    pitch_hz = rng.uniform(4, 16)
    return _tone(rng, time_s, pitch_hz) + _tone(rng, time_s, pitch_hz + rng.uniform(0.7, 2.5))


def _pump(rng, time_s):
    return rings(time_s, np.arange(0, time_s[-1], rng.uniform(0.4, 1.5)), rng.uniform(4, 12))


def _two_strokes(rng, time_s):
    period_s, pitch_hz = rng.uniform(0.9, 2), rng.uniform(4, 12)
    starts_s = np.arange(0, time_s[-1], period_s)
    back = rings(time_s, starts_s + period_s * rng.uniform(0.4, 0.5), pitch_hz)
    return rings(time_s, starts_s, pitch_hz) + rng.uniform(0.6, 1) * back


def _knocks(rng, time_s):
    starts_s = (0.1 + rng.exponential(rng.uniform(0.6, 3), round(2 * time_s[-1]))).cumsum()
    return rings(time_s, starts_s, rng.uniform(4, 12), heights=rng.lognormal(0, 0.2, len(starts_s)))


def _breathing(rng, time_s):
    angle = 2 * np.pi * rng.uniform(6, 40) / 60 * time_s
    return (
        np.sin(angle) + rng.uniform(0, 0.3) * np.sin(2 * angle + 1) + rng.uniform(0, 0.1) * np.sin(3 * angle)
    )


def _pump_on_a_drift(rng, time_s):
    return _pump(rng, time_s) + rng.uniform(0.5, 5) * _tone(rng, time_s, rng.uniform(0.01, 0.04))


HEARTLESS = {
    "white": lambda rng, time_s: _coloured(rng, time_s, 0),
    "pink": lambda rng, time_s: _coloured(rng, time_s, 1),
    "brown": lambda rng, time_s: _coloured(rng, time_s, 2),
    "heart band": lambda rng, time_s: _band(rng, time_s, rng.uniform(0.8, 1.2)),
    "high band": lambda rng, time_s: _band(rng, time_s, rng.uniform(2, 10)),
    "tone": lambda rng, time_s: _tone(rng, time_s, 10 ** rng.uniform(-0.1, 1.2)),
    "fans": _fans,
    "pump": _pump,
    "knocks": _knocks,
    "breathing": _breathing,
    "two-stroke pump": _two_strokes,
    "pump on a drift": _pump_on_a_drift,
}


def channels_at(rate_hz, count=1, **more):
    return [Channel(f"c{number}", rate_hz, **more) for number in range(count)]


def events_of(samples, rate_hz, detector="consensus", **more):
    samples = samples.reshape(len(samples), -1)
    return run_pipeline(
        channels_at(rate_hz, samples.shape[1]), samples, registry().detectors[detector], **more
    )


def shown(events, name="heart_rate_bpm"):
    """A vital by the second, where it was shown."""
    return {each.time_s: value for each in only(Vitals, events) if (value := getattr(each, name)) is not None}


def states(events, after_s=0, until_s=np.inf):
    return {each.state for each in only(Vitals, events) if after_s < each.time_s <= until_s}


def score_body(events, body):
    return score(events, body.beats_s(events[-1].duration_s))
