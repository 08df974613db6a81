"""Each mean says how much of the time it rests on, and one that rests on little is no headline."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from bcgtui import analyze
from bcgtui.cli.lines import summary_lines
from bcgtui.cli.summary import describe
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import decode, encode
from bcgtui.engine.run.run import Run
from bcgtui.quantities import Mean
from bcgtui.study.recording import Outcome
from bcgtui.study.table import columns
from bcgtui_sdk import Body
from made_up import body_signal
from support import bcgtui

SHARES = ["heart_rate_shown_percent", "breathing_rate_shown_percent", "hrv_shown_percent"]
MEANS = ("heart_rate_bpm", "breathing_rate_bpm", "rmssd_ms")


@pytest.fixture(scope="module")
def signals():
    """A minute of a body: alone, and before a long time with no signal."""
    minute = body_signal(Body("rest", 3), 60)
    return {"full": minute, "thin": np.vstack([minute, np.full((900 * 50, 1), minute[-1, 0])])}


@pytest.fixture(scope="module")
def full(signals):
    return analyze(signals["full"], 50)


@pytest.fixture(scope="module")
def thin(signals):
    result = analyze(signals["thin"], 50)
    assert all(result.to_json()["summary"][name] for name in MEANS), "the JSON keeps them"
    return result


def tiles_of(result):
    pytest.importorskip("matplotlib")
    from bcgtui.export.report import render

    html = render(result, []).partition('<div class="tiles">')[2].partition("Coverage")[0]
    return " ".join(re.sub("<.*?>", "", html).split())


@pytest.mark.parametrize(
    ("value", "shown_percent", "text"),
    [
        (23, 100.0, "23.0 /min, from 100% of the time"),
        (23, 10.0, "23.0 /min, from 10% of the time"),
        (23, 9.9, "too little for a mean (known 9.9% of the time)"),
        (23, 0.0, "too little for a mean (known under 0.1% of the time)"),
        (23, None, "23.0 /min"),
        (None, 0.0, "-"),
    ],
)
def test_a_headline_needs_a_tenth_of_the_time(value, shown_percent, text):
    assert Mean(value, shown_percent).text("/min") == text


@pytest.mark.parametrize("show", [lambda result: describe(Outcome(None, result)), tiles_of])
def test_the_summary_and_the_report_give_each_share_and_no_figure_from_little(show, full, thin):
    text, summary = show(full), full.summary
    assert f"{summary.heart_rate_bpm:.1f} bpm" in text
    assert all(f"from {summary.shown_percent[name]:g}% of the time" in text for name in MEANS)
    assert f"{summary.hrv_left_out_percent:g}% of the intervals left out" in text
    text = show(thin)
    assert text.count("too little") == 3
    assert all(f"known {thin.summary.shown_percent[name]:g}% of the time" in text for name in MEANS)
    assert not re.search(r"\d (bpm|/min|ms)|95th percentile|SDNN", text)


def test_one_thin_mean_does_not_hide_the_others(full):
    shares = {**full.summary.shown_percent, "breathing_rate_bpm": 1.8}
    text = describe(Outcome(None, replace(full, summary=replace(full.summary, shown_percent=shares))))
    assert (text.count(" bpm"), text.count("/min"), text.count("RMSSD")) == (2, 0, 1)


def test_the_shares_reach_the_closing_summary_of_a_screen_in_another_process(thin):
    assert "\n".join(summary_lines(decode(encode(thin.summary)))).count("too little") == 3


def test_a_study_prints_no_thin_mean_and_its_table_keeps_it_with_the_shares_last(signals, thin, tmp_path):
    for name, samples in signals.items():
        np.save(tmp_path / f"{name}.npy", samples)
    done = bcgtui("analyze", "full.npy", "thin.npy", "--rate", 50, "--out", "out", cwd=tmp_path)
    assert re.search(r"full.npy: .* bpm, from [\d.]+% of the time", done.stderr)
    assert re.search(r"thin.npy: [\d:]+, heart rate too little", done.stderr)
    with (tmp_path / "out/summary.csv").open(newline="", encoding="utf-8") as file:
        _, row = csv.DictReader(file)
    for names in (list(row), columns(is_scored=True)):
        assert names[names.index("notes") :][:5] == ["notes", *SHARES, "hrv_left_out_percent"]
    assert float(row["heart_rate_bpm"]) == thin.summary.heart_rate_bpm
    assert [float(row[name]) for name in SHARES] == [thin.summary.shown_percent[name] for name in MEANS]
    assert float(row["hrv_left_out_percent"]) == thin.summary.hrv_left_out_percent


def test_a_run_that_ends_before_its_first_sample_has_a_summary_with_no_means():
    run = Run(RunSpec(source="serial", emulate=True), "test")
    text = "\n".join(summary_lines(run._reporter.finish()))
    assert "0 samples" in text
    assert "of the" not in text
