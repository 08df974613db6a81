"""A device that is not as fast as it was declared to be gives the right vitals all the same."""

import numpy as np
import pytest

from bcgtui.analysis.pipeline import Pipeline
from bcgtui.registry import registry
from bcgtui_sdk import Block, Body
from bcgtui_sdk.events import Beat
from made_up import body_signal, channels_at
from processes import Monitor, on_linux
from support import bcgtui_json, only


def analysed(samples, declared_hz, pace):
    pipeline = Pipeline(channels_at(declared_hz), registry().detectors["consensus"])
    pipeline.pace = pace
    return only(Beat, pipeline.feed(Block(samples))), pipeline.summary()


def test_rates_and_hrv_are_corrected_and_times_are_not():
    samples = body_signal(Body("rest", 1), 150)
    (true_beats, true), (beats, corrected) = analysed(samples, 50, 1), analysed(samples, 62.5, 0.8)
    for name in ("heart_rate_bpm", "breathing_rate_bpm", "rmssd_ms", "sdnn_ms"):
        assert getattr(corrected, name) == pytest.approx(
            getattr(true, name), rel=0.02 if "bpm" in name else 0.1
        )
    assert beats[-1].interval_s == pytest.approx(0.8 * true_beats[-1].interval_s, rel=0.1)


def test_a_corrected_rate_that_no_body_has_is_withheld():
    _, summary = analysed(body_signal(Body("rest", 1), 60), 50, 0.2)
    assert summary.beat_count
    assert (summary.heart_rate_bpm, summary.rmssd_ms) == (None, None)


@on_linux
def test_a_wrong_rate_is_corrected_live_and_in_the_recording(tmp_path):
    board_class = pytest.importorskip("devices.board").Board
    body, path = Body("rest", 1), tmp_path / "run.edf"
    signal, true_bpm = np.rint(1000 * body_signal(body, 120)), 60 / np.diff(body.beats_s(20)).mean()
    with (
        board_class(tmp_path / "tty", signal=lambda numbers: signal[numbers] + 20_000) as board,
        Monitor("microbend", "--set", f"port={board.port}", "--rate", 62.5, "--record", path) as monitor,
    ):
        monitor.wait_for("link", 2, state="ok")
        monitor.wait_for("vitals", len(monitor.of("vitals", state="ok")) + 4, state="ok")
        assert monitor.stop() == 0
    assert monitor.of("vitals", state="ok")[-1]["heart_rate_bpm"] == pytest.approx(true_bpm, rel=0.07)
    result = bcgtui_json("analyze", path)
    assert result["source"]["channels"][0]["rate_hz"] == pytest.approx(50, rel=0.015)
    assert result["summary"]["heart_rate_bpm"] == pytest.approx(true_bpm, rel=0.07)
    assert "by the clock" in "".join(result["source"]["notes"])
    assert bcgtui_json("analyze", path, "--rate", 62.5)["source"]["channels"][0]["rate_hz"] == 62.5
