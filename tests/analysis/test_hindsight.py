"""Looking ahead, and detectors that need a whole stretch at once."""

import functools
import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import butter, find_peaks, sosfiltfilt

import bcgtui
import support
from bcgtui.analysis.pipeline import Pipeline
from bcgtui.offline import searchers
from bcgtui.registry import registry
from bcgtui_sdk import Block, Body, Detection, Detector, Gap, UsageError, WholeDetector
from bcgtui_sdk.events import Beat, Vitals
from made_up import body_signal, channels_at, events_of, rings, score_body, shown, times_s
from support import only, run_pipeline

BODY = Body("postures", 1)
SAMPLES = body_signal(BODY, 190)
CONSENSUS = registry().detectors["consensus"]


class Peaks(WholeDetector):
    """Takes the tops of a band-passed signal."""

    name = "peaks"

    def find_beats(self, signal, rate_hz):
        band = sosfiltfilt(butter(2, (3, 12), "bandpass", fs=rate_hz, output="sos"), signal)
        return find_peaks(band, height=2 * band.std(), distance=0.6 * rate_hz)[0]


class Flushing(Detector):
    """The same, written against the plain interface."""

    name = "flushing"
    streams = False

    def reset(self):
        self._blocks = []

    def process(self, samples):
        self._blocks.append(samples[:, 0])
        return []

    def flush(self):
        signal = np.concatenate(self._blocks)
        return [Detection(float(at), len(signal)) for at in Peaks.find_beats(self, signal, 100)]


def test_it_wins_back_the_seconds_after_each_movement():
    live, back = (score_body(events_of(SAMPLES, 50, hindsight=each), BODY) for each in (False, True))
    assert back.shown_percent > live.shown_percent + 5
    assert back.sensitivity_percent > live.sensitivity_percent + 1
    assert (back.wrong_percent, back.predictivity_percent) == (0, 100)


def test_a_rate_still_describes_the_10_s_before_it():
    beats_s = [0.2]
    while (last_s := beats_s[-1]) < 90:
        beats_s.append(last_s + 60 / (60 + last_s / 2) * (1 + np.sin(1.3 * last_s) / 40))
    time_s, beats_s = times_s(90, 50), np.array(beats_s)
    samples = rings(time_s, beats_s) + 2 * np.sin(time_s) + np.random.default_rng(0).normal(0, 0.05, 4500)
    rates_bpm = shown(events_of(samples, 50, hindsight=True))
    for second in range(12, 90):
        before_s = beats_s[(beats_s > second - 11) & (beats_s < second)]
        assert rates_bpm[second] == pytest.approx(60 / np.diff(before_s).mean(), abs=1.2)


@functools.cache
def long_run():
    """Sixteen channels make pieces short, so this has three. The gap lies across the end of the second."""
    body = Body("rest", 3)
    heart = body_signal(body, 330, 100)
    return body, heart * np.linspace(1, 2, 16) + np.random.default_rng(0).normal(0, 0.2, (len(heart), 16))


def long_events(cut_every=33_000, **more):
    samples, items = long_run()[1], []
    for first, end in ((0, 25_400), (25_900, 33_000)):
        items += [Block(samples[at : min(at + cut_every, end)]) for at in range(first, end, cut_every)]
        items += [Gap(5)] * (first == 0)
    return run_pipeline(channels_at(100, 16), items, CONSENSUS, hindsight=True, **more)


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr("bcgtui.analysis.judging._PIECE_S", (128, 128))


def test_pieces_join_without_a_seam_however_the_samples_are_cut(short_pieces):
    events = long_events()
    assert [each.time_s for each in only(Vitals, events)] == list(range(1, 331))
    assert set(range(8, 254)) <= shown(events).keys()
    beats = [beat for beat in only(Beat, events) if 5 < beat.time_s < 250]
    true_s = long_run()[0].beats_s(260)
    true_s = true_s[np.abs(true_s - beats[0].time_s + 0.2).argmin() - 1 :][: len(beats) + 1]
    assert [beat.interval_s for beat in beats] == pytest.approx(np.diff(true_s), abs=0.02)
    assert long_events(cut_every=737) == events


@pytest.mark.parametrize("dies", [False, True])
def test_other_processes_give_the_same_result_even_if_they_die(short_pieces, monkeypatch, dies):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    turn_s, helpers = sys.getswitchinterval(), searchers.Searchers(1)
    if dies:
        started[0].kill()
    try:
        assert long_events(searcher=helpers) == long_events()
    finally:
        helpers.close()
    assert started[0].poll() is not None
    assert sys.getswitchinterval() == pytest.approx(turn_s, rel=0.01)


def test_before_a_very_long_analysis_another_process_gets_the_trackers_ready(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    usual = bcgtui.analyze(SAMPLES[:1500], 50)
    assert not started
    monkeypatch.setattr("bcgtui.offline.analyzing._MOST_SHARED_S", 20)
    assert bcgtui.analyze(SAMPLES[:1500], 50).vitals == usual.vitals
    assert [each.returncode for each in started] == [0]


def test_events_come_while_it_is_fed_so_that_samples_are_not_all_held(short_pieces):
    pipeline, noise = Pipeline(channels_at(50), CONSENSUS, hindsight=True), np.zeros((50 * 1200, 1))
    assert only(Vitals, pipeline.feed(Block(noise)))


@pytest.mark.parametrize("duration_s", [0.5, 3, 8, 128, 129])
def test_any_length_gives_one_row_a_second(short_pieces, duration_s):
    events = events_of(SAMPLES[: round(50 * duration_s)], 50, hindsight=True)
    assert len(only(Vitals, events)) == int(duration_s)


@pytest.mark.parametrize("kind", [Peaks, Flushing])
def test_a_detector_that_decides_at_the_end_keeps_every_stretch_and_gets_a_rate(kind):
    body = Body("in-and-out", 0)
    result = bcgtui.analyze(body_signal(body, 290), 50, kind)
    assert (result.hindsight, result.detector) == (True, kind.name)
    scores = score_body([*result.beats, *result.vitals, result.summary], body)
    assert scores.sensitivity_percent > 75
    assert scores.wrong_percent == 0
    assert {100, 250} <= shown(result.vitals).keys()
    assert [each.time_s for each in result.vitals] == list(range(1, 291))


def test_a_class_that_is_no_detector_is_refused():
    with pytest.raises(UsageError, match="Detector class"):
        bcgtui.analyze(SAMPLES, 50, dict)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("hindsight") / "bed.edf"
    support.bcgtui("simulate", "microbend", "-o", path, "--scenario", "postures", "--duration", "140")
    return path


@pytest.mark.parametrize("hindsight", [False, True])
def test_the_command_prints_what_python_returns(recording, hindsight):
    printed = support.bcgtui("analyze", recording, "--json", *["--hindsight"] * hindsight).stdout
    assert printed == json.dumps(bcgtui.analyze(recording, hindsight=hindsight).to_json()) + "\n"
    assert json.loads(printed)["hindsight"] is hindsight


def test_score_takes_hindsight_and_ungated(recording):
    def shown_percent(*flags):
        report = support.bcgtui_json("score", recording, *flags)
        assert (report["hindsight"], report["ungated"]) == ("--hindsight" in flags, "--ungated" in flags)
        return report["detectors"][0]["shown_percent"]

    assert shown_percent("--ungated") >= shown_percent() < shown_percent("--hindsight")


def test_ungated_a_detectors_beats_give_a_rate_even_in_noise():
    noise = np.random.default_rng(0).standard_normal(3000)
    assert not shown(events_of(noise, 50, "modwt"))
    assert shown(events_of(noise, 50, "modwt", gated=False))
