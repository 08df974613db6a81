import numpy as np
import pytest

import bcgtui
from bcgtui.scoring import score
from bcgtui_ecg import PanTompkins
from bcgtui_sdk import Body, Channel, Setup
from bcgtui_sdk.events import Vitals
from support import SHARED, needs_shared, only, run_pipeline

RATE_HZ = 250


def ecg(scenario="rest", duration_s=60, rate_hz=RATE_HZ):
    body = Body(scenario, 1)
    signal_mv = body.ecg_mv(np.arange(duration_s * rate_hz) / rate_hz)
    return signal_mv + body.rng("test").normal(0, 0.04, len(signal_mv)), body.beats_s(duration_s - 0.3, 0.3)


def run(signal, rate_hz=RATE_HZ):
    return run_pipeline([Channel("ecg", rate_hz, role="ecg")], signal, PanTompkins)


def detect(signal, size):
    detector = PanTompkins(Setup(RATE_HZ))
    beats = []
    for at in range(0, len(signal), size):
        found = detector.process(signal[at : at + size, None])
        assert all(at < beat.decided <= at + size for beat in found)
        beats += found
    return [*beats, *detector.flush()]


def troubled():
    """A weak beat for the search back, an artefact, a silence, and a fall in amplitude."""
    signal_mv, true_s = ecg("irregular", 40)
    weak = round(true_s[10] * RATE_HZ)
    signal_mv[weak - 30 : weak + 30] *= 0.42
    signal_mv[3500:3505] += 30
    signal_mv[5000:6200] = 0
    signal_mv[8000:] *= 0.1
    return signal_mv, true_s


@pytest.mark.parametrize("scenario", ["rest", "slow", "fast", "irregular"])
@pytest.mark.parametrize(("gain", "rate_hz"), [(1, 128), (-1e6, 250), (1e-6, 1000)])
def test_every_simulated_r_wave_and_interval_is_found(scenario, gain, rate_hz):
    signal_mv, true_s = ecg(scenario, rate_hz=rate_hz)
    scores = score(run(gain * (signal_mv + 300), rate_hz), true_s)
    assert (scores.false_beats, scores.missed_beats, scores.coverage_percent) == (0, 0, 100)
    assert abs(scores.delay_ms) < 2
    assert scores.delay_sd_ms < 2


def test_it_finds_a_weak_beat_and_recovers_from_an_artefact_a_silence_and_a_fall_in_amplitude():
    signal_mv, true_s = troubled()
    scores = score(run(signal_mv), true_s, [(13.7, 14.4), (19.9, 25.1), (31.7, 32.1)])
    assert (scores.false_beats, scores.missed_beats) == (0, 0)
    assert next(beat.sample for beat in detect(signal_mv, 250) if beat.confidence < 0.5) == pytest.approx(
        3502, abs=3
    )


@pytest.mark.parametrize("size", [3, 250, 999])
def test_the_size_of_the_blocks_changes_nothing(size):
    signal_mv = troubled()[0]
    whole, cut = detect(signal_mv, len(signal_mv)), detect(signal_mv, size)
    assert [(beat.decided, beat.follows) for beat in cut] == [(beat.decided, beat.follows) for beat in whole]
    assert [beat.sample for beat in cut] == pytest.approx([beat.sample for beat in whole])


def test_the_declared_latency_holds():
    waits_s = [(beat.decided - beat.sample) / RATE_HZ for beat in detect(troubled()[0], 250)]
    assert 0 < min(waits_s) <= max(waits_s) <= PanTompkins(Setup(RATE_HZ)).latency_s


@pytest.mark.parametrize("kind", ["noise", "hum", "tone"])
def test_a_loose_lead_gives_no_rate(kind):
    time_s = np.arange(300 * RATE_HZ) / RATE_HZ
    noise = np.random.default_rng(0).normal(0, 1, len(time_s))
    signal = noise + {"noise": 0, "hum": 50, "tone": 20}[kind] * np.sin(
        2 * np.pi * (50 if kind == "hum" else 9) * time_s
    )
    assert all(each.heart_rate_bpm is None for each in only(Vitals, run(signal)))


def test_a_flat_line_gives_no_beats():
    assert detect(np.full(5000, 1234.5), 250) == []


def test_inner_signals_are_offered():
    detector, stages = PanTompkins(Setup(RATE_HZ)), []
    detector.on_stage = stages.append
    detector.process(ecg(duration_s=5)[0][:, None])
    assert [(each.name, len(each.values)) for each in stages] == [("band-pass", 1250), ("integrated", 1250)]


@needs_shared
@pytest.mark.parametrize(("lead", "sign"), [(0, 1), (0, -1), (1, 1)])
def test_mit_bih_record_100_is_above_99_5_percent(lead, sign):
    import wfdb

    record = str(SHARED / "formats/wfdb/100")
    true_s = wfdb.rdann(record, "atr").sample[1:] / 360
    scores = score(run(sign * wfdb.rdrecord(record).p_signal[:, lead], 360), true_s)
    assert min(scores.sensitivity_percent, scores.predictivity_percent) >= 99.5


@needs_shared
@pytest.mark.parametrize("name", ["chair.csv", "chest.edf"])
def test_the_real_recordings_with_an_ecg_lose_no_beat(name):
    path = SHARED / "recordings/with-ecg" / name
    result = bcgtui.analyze(path, detector="pan-tompkins")
    scores = score(result.beats, np.loadtxt(path.with_suffix(".beats.csv"), skiprows=1))
    assert (scores.false_beats, scores.missed_beats, scores.coverage_percent) == (0, 0, 100)
