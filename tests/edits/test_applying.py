"""What edits do to an analysis, and what they leave alone."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import bcgtui
from bcgtui import Edit
from bcgtui.files.opening import open_file
from bcgtui.scoring import Truth, compare
from bcgtui.scoring.beat_lists import analyze_beats
from bcgtui.scoring.editing import apply_edits, edit_beats
from bcgtui.scoring.edits import write_edits
from bcgtui.study.recording import Outcome, Request, examine
from bcgtui_sdk.events import GapEvent
from support import bcgtui as run

SPAN = Edit("exclude", 70.4, 90.2)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("edits") / "rest.edf"
    run("simulate", "microbend", "-o", path, "--duration", 200)
    return path


@pytest.fixture(scope="module")
def plain(path):
    return bcgtui.analyze(path, hindsight=True)


@pytest.fixture
def edited(path, plain):
    return lambda *edits: apply_edits(plain, edits, open_file(path).read())


def listed(tmp_path, times_s):
    (path := tmp_path / "list.csv").write_text("time_s\n" + "".join(f"{each:.4f}\n" for each in times_s))
    return analyze_beats(path)


def wavy(count):
    return np.cumsum(0.9 + 0.03 * np.sin(np.arange(count)))


def test_an_empty_table_changes_nothing(path, plain, tmp_path):
    write_edits(tmp_path / "none.csv", ())
    assert bcgtui.analyze(path, hindsight=True, edits=tmp_path / "none.csv").to_json() == plain.to_json()
    assert plain.to_json()["edited"] is False


def test_an_edit_that_does_nothing_is_told_and_every_figure_is_made_again_as_it_was(plain, edited):
    one, other = plain.beats[50:52]
    between_s = round((one.time_s + other.time_s) / 2, 2)
    result = edited(Edit("delete", between_s), Edit("add", one.time_s + 0.05), Edit("exclude", 900, 901))
    assert plain.summary.values["pause_judged_s"] > 0  # so the signal reached the measures
    assert replace(result, source=plain.source, edits=(), edit_notes=()) == plain
    _, unmatched, doubled, late = result.edit_notes
    assert f"deletes one, so it does nothing: at {between_s} s" in unmatched
    assert "already" in doubled
    assert "after the end" in late


def test_nothing_lies_in_an_excluded_span_or_reaches_across_it(plain, edited):
    result = edited(SPAN)
    for event in (*result.beats, *result.breaths):
        assert event.time_s < 70.4 or event.time_s - (event.interval_s or 0) > 90.2
    assert result.vitals[:70] == plain.vitals[:70]
    assert result.vitals[185:] == plain.vitals[185:]
    for each in result.vitals[70:94]:
        assert (each.heart_rate_bpm, each.breathing_rate_bpm, each.rmssd_ms) == (None, None, None)
    assert result.summary.state_s["no-signal"] == 21
    assert result.summary.beat_count == len(result.beats) < len(plain.beats) - 15
    assert result.vitals[104].heart_rate_bpm
    assert result.edit_notes == ("Edited: 19.8 s excluded, 0 beats added, 0 deleted.",)


@pytest.mark.parametrize("length_s", [0.1, 3, 20])
def test_a_rate_after_a_span_knows_nothing_of_the_time_before_it(tmp_path, length_s):
    times_s = np.concatenate([wavy(100) * 0.7, wavy(100)[-1] * 0.7 + wavy(100)])
    end_s = times_s[100] - 0.1
    result = apply_edits(listed(tmp_path, times_s), [Edit("exclude", end_s - length_s, end_s)], ())
    rates = [each.heart_rate_bpm for each in result.vitals if each.time_s > end_s and each.heart_rate_bpm]
    assert len(rates) > 80
    assert max(rates) < 68


def test_no_rate_or_variability_rests_on_a_deleted_beat(tmp_path):
    true_s = wavy(200)
    results = []
    for by_s in (-0.08, 0.08):
        moved_s = true_s + by_s * (np.arange(200) == 100)
        found = listed(tmp_path, moved_s)
        assert found.beats[100].interval_s
        results.append(apply_edits(found, [Edit("delete", true_s[100])], ()))
    assert results[0].vitals == results[1].vitals
    assert results[0].summary == results[1].summary
    assert results[0].beats[100].interval_s is None  # it would be two intervals long


def test_mending_a_missed_a_false_and_a_misplaced_beat_gives_the_true_intervals(tmp_path):
    true_s = wavy(200).round(4)
    faulty_s = np.sort([*np.delete(true_s, [50, 150]), true_s[100] + 0.4, true_s[150] + 0.1])
    edits = [Edit("add", true_s[50]), Edit("delete", true_s[100] + 0.45)]
    edits += [Edit("add", true_s[150]), Edit("delete", true_s[150] + 0.1)]
    result, truth = apply_edits(listed(tmp_path, faulty_s), edits, ()), listed(tmp_path, true_s)
    assert result.beats == truth.beats
    assert result.summary.rmssd_ms == truth.summary.rmssd_ms
    assert result.edit_notes == ("Edited: 0 s excluded, 2 beats added, 2 deleted.",)


def test_added_beats_give_a_rate_where_there_was_none_but_no_interval_across_a_gap(tmp_path):
    true_s = wavy(200).round(4)
    found = listed(tmp_path, np.delete(true_s, range(100, 106)))
    found = replace(
        found,
        vitals=tuple(
            replace(each, state="noisy", heart_rate_bpm=None, heart_rate_from=None) for each in found.vitals
        ),
    )
    edits = [Edit("add", each) for each in true_s[100:106]]
    shown = {
        each.time_s: each.heart_rate_bpm
        for each in apply_edits(found, edits, ()).vitals
        if each.heart_rate_bpm
    }
    assert true_s[100] < min(shown) < max(shown) < true_s[106] + 8
    assert list(shown.values()) == pytest.approx([60 / 0.9] * len(shown), abs=1)
    assert apply_edits(found, edits[:1], ()).summary.heart_rate_bpm is None, "one beat is no evidence"
    lossy = replace(found, gaps=(GapEvent(true_s[101] + 0.2, 0.3, "lost"),))
    assert [bool(each.interval_s) for each in edit_beats(lossy, edits).beats[101:104]] == [True, False, True]


def test_deleting_a_beat_makes_no_untrusted_beats_trusted(tmp_path):
    found = listed(tmp_path, np.sort([*wavy(50), wavy(50)[20] + 0.4]))
    found = replace(found, beats=tuple(replace(each, interval_s=None) for each in found.beats))
    assert not any(
        each.interval_s for each in edit_beats(found, [Edit("delete", found.beats[21].time_s)]).beats
    )


@pytest.mark.parametrize("start_s", np.arange(70, 71, 0.2))
def test_an_excluded_span_is_left_out_of_the_scores_on_both_sides(plain, edited, start_s):
    truth = Truth("own", "beats", np.array([each.time_s - 0.4 for each in plain.beats]), clock="same")
    whole, scores = compare(plain, truth), compare(edited(Edit("exclude", start_s, start_s + 20)), truth)
    assert (scores.false_beats, scores.missed_beats) == (0, 0)
    assert 15 < whole.true_beats - scores.true_beats < 30
    assert scores.shown_percent > whole.shown_percent - 1


def test_every_export_says_that_it_was_edited(path, plain, tmp_path):
    write_edits(file := tmp_path / "e.csv", [SPAN, Edit("add", 0.25)])
    outcome = examine(path, Request(edits=str(file), hindsight=True))
    whole = json.loads("".join(outcome.export("json")))
    assert whole["edited"] is True
    assert whole["edits"][0] == {"action": "exclude", "time_s": 70.4, "end_s": 90.2}
    marks = {"beats": "added", "intervals": "yes", "vitals": "excluded", "epochs": "excluded"}
    for kind, mark in marks.items():
        assert {row["edited"] for row in csv.DictReader(outcome.export(kind))} == {"yes", mark}
        assert "edited" not in next(iter(Outcome(None, plain).export(kind)))
    assert '<p class="notice">Edited: 19.8 s excluded' in "".join(outcome.export("report"))


def test_score_uses_edits_only_when_asked_and_no_export_replaces_them(path, tmp_path):
    (own := tmp_path / path.name).symlink_to(path)
    write_edits(beside := tmp_path / "rest.edits.csv", [SPAN])
    assert f"--edits {beside}" in run("score", own, "--hindsight").stderr
    report = json.loads(run("score", own, "--hindsight", "--edits", beside, "--json").stdout)
    assert (report["edited"], report["excluded_s"]) == (True, 19.8)
    assert "is for edits" in run("night", own, "--beats", beside, "--force", expect=2).stderr
    other = beside.rename(tmp_path / "mine.csv")
    assert "an input" in run("night", own, "--edits", other, "--beats", other, "--force", expect=2).stderr


def test_a_night_from_beats_counts_no_movements(tmp_path):
    result = listed(tmp_path, wavy(50))
    assert Outcome(None, result, is_night=True).to_json()["summary"]["movement_count"] is None
    assert Outcome(None, result).to_json()["summary"]["movement_count"] == 0
