"""How the terminal and the report tell a night."""

import re
from dataclasses import replace

import numpy as np
import pytest

from bcgtui import analyze
from bcgtui.cli import streams
from bcgtui.cli.lines import summary_lines
from bcgtui.cli.summary import describe
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Status, status_table
from bcgtui.engine.run.run import Run
from bcgtui.export import night
from bcgtui.export.tables import vitals_csv
from bcgtui.quantities import measure_rows
from bcgtui.study.recording import Outcome, Request, examine
from bcgtui.study.table import columns, row_of
from bcgtui.text import length
from bcgtui_sdk import Body, Episode, Quantity
from bcgtui_sdk.events import ChannelVitals, Vitals
from made_up import body_signal

START = "2025-03-01T22:00:00.000"


@pytest.fixture(autouse=True)
def _terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(streams, "shows_unicode", lambda: True)


@pytest.fixture(scope="module")
def short():
    return analyze(body_signal(Body("rest", 1), 90), 50, hindsight=True)


@pytest.fixture(scope="module")
def whole(short):
    """Eight hours from 22:00, with an exit at 01:00 that a loss of signal splits, and a pause at 04:00."""
    used = (ChannelVitals(short.source.analysed[0], 4.0, 0.9, True),)
    stays = ({"time_s": 0, "duration_s": 10_800}, {"time_s": 10_980, "duration_s": 17_820})
    window = {"duration_s": 300, "coverage": 1, "sdnn_ms": 40, "lf_ms2": 80, "hf_ms2": 900}
    windows = tuple({**window, "time_s": 300 * n, "rmssd_ms": 40 + n, "irregular": n == 2} for n in range(4))
    values = {"time_in_bed_s": 28_620, "lowest_heart_rate_bpm": 51.2, "lowest_heart_rate_time_s": 19_800}
    return replace(
        short,
        source=replace(short.source, start_time=START),
        summary=replace(short.summary, duration_s=28_800, values={**short.summary.values, **values}),
        vitals=tuple(Vitals(n, "ok", 60, 12, channels=used) for n in range(1, 28_801)),
        episodes=(
            Episode("out-of-bed", 10_800, 60),
            Episode("out-of-bed", 10_920, 60),
            Episode("breathing-pause", 21_600, 15),
        ),
        tables={**short.tables, "stays": stays, "hrv": windows},
    )


def told(result):
    return describe(Outcome(None, result, is_night=True))


def line(text, label):
    return next(each for each in text.splitlines() if each.startswith(label))


def with_measure(result):
    quantities = (
        Quantity("snores_per_hour", "Snoring", "an hour"),
        Quantity("loudest_time_s", "Loudest at", "s", summary="last", shown="summary"),
        Quantity("pitch_hz", "Pitch", "Hz", shown="tables"),
        Quantity("turns", "Turns", summary="sum", shown="summary"),
    )
    source, summary = result.source, result.summary
    return replace(
        result,
        source=replace(
            source, quantities=source.quantities + quantities, episode_labels={"snore": "Snoring"}
        ),
        summary=replace(
            summary,
            start_time=source.start_time,
            values={**summary.values, "snores_per_hour": 7, "loudest_time_s": 60, "turns": 0},
            episode_counts={"snore": 1},
            episode_s={"snore": 20},
        ),
        episodes=(Episode("snore", 10, 20),),
    )


def test_a_brief_exit_and_a_pause_stand_under_their_time_of_day(whole):
    text = told(whole)
    axis = line(text, "Time of day")
    assert line(text, "In bed").index("·") == axis.index("01:00")
    assert line(text, "Breathing pause ").index("|") == axis.index("04:00")
    assert line(text, "Bed exits").split()[-1] == "1"
    assert "At 01:00 for 3 min." in text
    assert "51 bpm over 5 min, around 03:30" in text
    assert "asleep" not in text


@pytest.mark.parametrize("columns", [50, 80])
@pytest.mark.parametrize("start_time", [START, None])
def test_the_night_fits_the_terminal_and_can_do_with_ascii(whole, monkeypatch, columns, start_time):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr(streams, "shows_unicode", lambda: False)
    values = {**whole.summary.values, "hrv_windows": 3}
    source = replace(whole.source, start_time=start_time, user_notes=("long " * 40,))
    text = told(with_measure(replace(whole, source=source, summary=replace(whole.summary, values=values))))
    assert max(map(len, text.splitlines())) <= columns
    assert text.isascii()


def test_what_could_not_be_judged_is_not_called_none(short):
    flat = analyze(np.zeros(3000), 50, hindsight=True)
    assert {each.headline for each in night.facts(flat)} == {night.NOT_JUDGED}
    assert "none" not in told(flat)
    assert "none found in the" in line(told(short), "Breathing pauses")


def test_other_measures_show_in_every_summary_each_under_a_label_of_its_own(whole):
    result = with_measure(whole)
    rows = dict(measure_rows(result.source, result.summary))
    assert rows["Snoring (snores_per_hour)"] == "7 an hour"
    assert rows["Snoring (episodes)"] == "1 time, 20 s in all"
    assert (rows["Loudest at"], rows["Pitch"], rows["Turns"]) == ("22:01:00", "not known", "0")
    text = told(result)
    assert line(text, "Loudest at").endswith("22:01")
    assert "7 an hour" in text
    assert "1 time, 20 s in all" in text


def test_the_built_in_measures_add_no_row_to_a_short_quiet_run(short):
    assert short.summary.time_in_bed_s
    assert summary_lines(short.summary, short.source) == summary_lines(short.summary)
    assert not measure_rows(short.source, short.summary)


@pytest.mark.parametrize(
    ("duration_s", "text"),
    [(0, "0 s"), (59.6, "1 min"), (200, "3 min 20 s"), (3590, "1 h"), (27_601, "7 h 40 min")],
)
def test_a_length_is_written_in_words(duration_s, text):
    assert length(duration_s) == text


def test_the_vitals_table_rounds_a_measure_but_keeps_small_and_large_values(short):
    values = {"a": 1 / 3, "b": 1e-7 / 3, "c": 123456789.123, "d": 0, "e": None}
    source = replace(short.source, quantities=tuple(Quantity(key, key) for key in values))
    _, row = vitals_csv(replace(short, source=source, vitals=(replace(short.vitals[0], values=values),)))
    assert row.endswith(",0.333333,3.33333e-08,123456789.0,0,\n")


@pytest.mark.parametrize(("duration_s", "word"), [(3, "starting"), (40, "settling")])
def test_a_list_of_runs_says_settling_once_a_run_has_had_another_state(duration_s, word):
    run = Run(RunSpec(source="microbend", emulate=True, speed=0, duration_s=duration_s), "test")
    run.start()
    assert run.wait(60)
    status = Status(pid=1, was_interrupted=run._analysis.status["was_interrupted"])
    assert word in status_table([status])[1]


def test_a_study_has_the_figures_of_the_night(short):
    row, values = row_of(Outcome(None, short)), short.summary.values
    assert row["time_in_bed_s"] == values["time_in_bed_s"] > 60
    assert (row["bed_exits"], row["breathing_pause_count"], row["lowest_heart_rate_bpm"]) == (0, 0, None)
    assert {*row, "recording", "result"} == set(columns(is_scored=False, is_edited=True))


def test_the_report_tells_the_night_first_and_marks_irregular_windows(whole):
    pytest.importorskip("matplotlib")
    from bcgtui.export.report.night_plot import night_figure

    source = replace(whole.source, subject="<i>P07", user_notes=("<script>",))
    (page,) = Outcome(None, replace(whole, source=source), is_night=True).export("report")
    assert re.findall(r'<section id="(\w+)"', page)[:3] == ["night", "figures", "vitals"]
    assert all(text in page for text in ("At 01:00 for 3 min", "&lt;i&gt;P07", "&lt;script&gt;"))
    stack = night_figure(whole).axes
    assert {axes.get_xlim() for axes in stack} == {(0, 28_800)}
    marks = {each.get_marker(): list(each.get_xdata()) for each in stack[2].lines}
    assert marks == {"o": [150, 450, 1050], "x": [750]}


@pytest.mark.parametrize("start_time", [START, None])
@pytest.mark.parametrize("given", ["0", "1.5", "1.5 2.4", "beats", 20, 500])
def test_too_little_to_judge_gives_absent_values_in_every_output(tmp_path, given, start_time):
    pytest.importorskip("matplotlib")
    if is_list := isinstance(given, str):
        beats_s = np.cumsum(0.9 + 0.05 * np.sin(np.arange(400))) if given == "beats" else given.split()
        (path := tmp_path / "a.csv").write_text("\n".join(["time_s", *map(str, beats_s)]))
    else:
        np.save(path := tmp_path / "a.npy", np.zeros(given))
    outcome = examine(path, Request(rate_hz=50, from_beats=is_list, is_night=True, start_time=start_time))
    for kind in ("json", "beats", "vitals", "rr", "intervals", "epochs", "report"):
        assert not re.search(
            r"\b(nan|None|inf)\b", re.sub(r'"data:[^"]*"', "", "".join(outcome.export(kind)))
        )
    assert night.NOT_JUDGED in line(describe(outcome), "Bed exits")
    row = row_of(outcome)
    assert (row["time_in_bed_s"], row["breathing_pause_count"]) == (None, None)
    if is_list:
        assert row["movement_count"] is None
        assert "Movements" not in describe(replace(outcome, is_night=False))
