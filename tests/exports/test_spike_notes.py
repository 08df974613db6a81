"""Whoever reads a result learns that spikes were replaced."""

import numpy as np
import pytest

from bcgtui import analyze
from bcgtui_sdk import Body
from made_up import body_signal
from support import bcgtui

COUNTS = "5 on <b>, 1 on back"
NOTE = f"The analysis replaced single-sample spikes: {COUNTS}."


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path, samples = tmp_path_factory.mktemp("spikes") / "a.csv", body_signal(Body("rest", 3), 20, 100, 3)
    samples[250:1250:200, 1] += 200
    samples[777, 2] -= 200
    np.savetxt(path, samples, "%.4f", ",", header="seat,<b>,back", comments="")
    return path


def test_the_json_and_the_printed_notes_count_them_for_each_channel_once(recording):
    assert analyze(recording, 100).to_json()["source"]["notes"][-1] == NOTE
    text = bcgtui("analyze", recording, "--rate", 100).stdout
    assert (text.count(NOTE), text.count(COUNTS)) == (1, 1)
    assert "spikes" not in " ".join(analyze(recording, 100, channels="seat").source.notes)


def test_the_report_has_the_note_as_text(recording):
    pytest.importorskip("matplotlib")
    from bcgtui.export.report import render

    assert NOTE.replace("<b>", "&lt;b&gt;") in render(analyze(recording, 100), [])


def test_a_live_run_has_a_line_in_its_summary(recording):
    text = bcgtui("monitor", recording, "--rate", 100, "--speed", 0, "--output", "plain").stdout
    assert f"\nSpikes      {COUNTS}; replaced" in text
