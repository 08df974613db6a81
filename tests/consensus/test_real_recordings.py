"""Accuracy floors on real people."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bcgtui
from bcgtui.scoring.rates import RateCurve
from bcgtui.scoring.scores import score
from made_up import events_of, shown
from support import SHARED, needs_shared

pytestmark = needs_shared
RECORDINGS = SHARED / "recordings"


def beside(path, kind):
    rows = path.with_suffix(f".{kind}.csv").read_text().splitlines()[1:]
    return np.array([row.split(",") for row in rows], float)


def scores_of(name, detector="consensus"):
    path = RECORDINGS / name
    result = bcgtui.analyze(path, detector=detector)
    has_beats = path.with_suffix(".beats.csv").exists()
    reference = beside(path, "beats")[:, 0] if has_beats else RateCurve(*beside(path, "rate").T)
    return score(
        [*result.beats, *result.vitals, result.summary], reference, map(tuple, beside(path, "exclude"))
    )


@pytest.mark.parametrize(
    ("name", "detector", "least_shown", "most_wrong", "most_error_bpm"),
    [
        ("mat/microbend.csv", "consensus", 95, 0.5, 1),
        ("mat/microbend.csv", "cubic-threshold", 90, 2, 2),
        ("bed-quiet/s31-a.csv", "consensus", 90, 1.5, 1),
        ("bed-quiet/s31-a.csv", "modwt", 70, 5, 2.5),
        ("bed-quiet/s31-a.csv", "bandpass-peaks", 60, 10, 3.5),
        ("bed-restless/s31-c.csv", "consensus", 50, 2, 1.5),
        ("bed-force/still.csv", "consensus", 65, 2, 1.5),
        ("chest-weak-beats/CP-52.edf", "consensus", 15, 3, 4),
        ("chest-regular/CP-39.edf", "consensus", 92, 0.5, 0.5),
        ("chest-irregular/CP-24.edf", "consensus", 80, 3, 2),
        ("chest-irregular/UP-05.edf", "consensus", 80, 3, 2),
    ],
)
def test_rate_floor(name, detector, least_shown, most_wrong, most_error_bpm):
    scores = scores_of(name, detector)
    assert scores.shown_percent >= least_shown
    assert scores.wrong_percent <= most_wrong
    assert scores.rate_error_bpm <= most_error_bpm


def test_the_empty_bed_shows_no_vital():
    summary = bcgtui.analyze(RECORDINGS / "empty/s01-a.csv").summary
    assert (summary.beat_count, summary.heart_rate_bpm, summary.breathing_rate_bpm) == (0, None, None)


def test_15_s_of_a_bcg_are_enough_at_any_gain():
    samples = np.loadtxt(SHARED / "formats/text/bcg.txt")
    rates_bpm = shown(events_of(samples, 1000))
    assert min(rates_bpm) <= 10
    assert list(rates_bpm.values()) == pytest.approx([74] * len(rates_bpm), abs=3)
    assert shown(events_of(-1e-6 * samples, 1000)) == rates_bpm


@pytest.mark.slow
def test_every_target_holds_on_every_set(monkeypatch):
    # The scorer runs whichever `bcgtui` is on the PATH.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    done = subprocess.run([sys.executable, SHARED / "yardstick/accuracy.py"], capture_output=True, text=True)
    assert done.stdout.endswith("every target holds\n"), done.stdout + done.stderr


@pytest.mark.slow
def test_the_mat_nearly_always_gives_its_first_rate_within_10_s_wherever_it_starts():
    values = np.loadtxt(RECORDINGS / "mat/microbend.csv", delimiter=",", skiprows=1)[:, 1]
    starts = range(1000, 53_000, 500)
    in_time = [bcgtui.analyze(values[at : at + 500], 50).summary.heart_rate_bpm is not None for at in starts]
    assert np.mean(in_time) >= 0.85
