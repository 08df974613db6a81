"""Pooled results: the statistics against examples worked apart, and the study's own files."""

import base64
import csv
import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.stats import f_oneway

import bcgtui
from bcgtui.export.report.study_page import study_page
from bcgtui.scoring import Truth, compare
from bcgtui.scoring.agreement import Differences, agreement
from bcgtui.scoring.beat_lists import analyze_beats
from bcgtui.scoring.edits import write_edits
from bcgtui.scoring.pairs import paired
from bcgtui.study.finding import find_recordings
from bcgtui.study.pooling import clouds, pool
from bcgtui.study.recording import Request, examine
from bcgtui.study.study import Study
from bcgtui_sdk import UsageError
from support import SHARED, needs_shared
from support import bcgtui as run

REQUEST = {"reference": "{stem}.beats.csv", "offset_s": 0.0, "edits": "{stem}.edits.csv", "hindsight": True}


def agreement_of(*people):
    return agreement([Differences.of(np.array(each, float)) for each in people])


def limits_by_anova(people):
    """The same method by another route: least squares for the residual, and scipy for the F ratio."""
    values, counts = np.concatenate(people), np.array(list(map(len, people)))
    design = np.eye(len(people)).repeat(counts, axis=0)
    within = np.linalg.lstsq(design, values)[1][0] / (len(values) - len(people))
    divisor = (counts.sum() - (counts**2).sum() / counts.sum()) / (len(people) - 1)
    reach = 1.96 * np.sqrt(within * (1 + max(0, f_oneway(*people).statistic - 1) / divisor))
    return values.mean() - reach, values.mean() + reach


def test_the_limits_are_those_of_a_worked_example():
    # Nine pairs, with a mean of 27 / 9 = 3. The three people's means are 2, -1 and 6.5.
    # Within people:  (2 + 2 + 5) / (9 - 3) = 1.5.
    # Among people:   (2 * 1 + 3 * 16 + 4 * 12.25) / (3 - 1) = 49.5.
    # Divisor:        (81 - 4 - 9 - 16) / (2 * 9) = 2.8889.
    # Variance:       1.5 + (49.5 - 1.5) / 2.8889 = 18.1154, and 1.96 times its root is 8.3422.
    found = agreement_of([1, 3], [-2, -1, 0], [5, 6, 7, 8])
    assert (found.bias, found.lower_limit, found.upper_limit) == pytest.approx(
        (3, -5.3422, 11.3422), abs=1e-4
    )
    assert found.mean_error == pytest.approx(33 / 9)


def test_one_pair_from_each_person_gives_the_ordinary_limits():
    assert agreement_of([1], [2], [6]).upper_limit == pytest.approx(3 + 1.96 * 7**0.5)


def test_people_who_are_too_alike_do_not_narrow_the_limits():
    assert agreement_of([-1, 1], [-1, 1]).upper_limit == pytest.approx(1.96 * 2**0.5)


def test_one_person_gives_a_bias_but_no_limits():
    found = agreement_of([1, 2, 3], [])
    assert (found.bias, found.lower_limit, found.upper_limit) == (2, None, None)
    assert agreement_of().bias is None


def test_intervals_and_rmssd_are_paired_with_those_of_the_same_beats(tmp_path):
    true_s = np.cumsum(0.8 + 0.02 * (-1) ** np.arange(400))
    np.savetxt(tmp_path / "a.csv", true_s + 0.2 + 0.005 * (-1) ** np.arange(400), "%.4f")
    result, truth = analyze_beats(tmp_path / "a.csv"), Truth("true", "beats", true_s, clock="same")
    pairs = paired(result, truth, [(150, 160)], compare(result, truth))
    intervals, rmssd = pairs["interval_ms"], pairs["rmssd_ms"]
    assert {*zip(intervals.reference.round(), intervals.measured.round(), strict=True)} == {
        (780, 770),
        (820, 830),
    }
    assert intervals.covered == intervals.possible == pytest.approx(399 - 10 / 0.8, abs=2)
    assert {*zip(rmssd.reference.round(), rmssd.measured, strict=True)} == {(40, 60)}
    assert rmssd.possible == pytest.approx(320 - 60 - 70, abs=4), "no minute touches the span"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pooled")
    run("simulate", "microbend", "-o", folder / "a.edf", "--duration", 80)
    true_s = np.loadtxt(folder / "a.beats.csv", skiprows=1, delimiter=",", usecols=0)
    # References whose clocks run differently give each recording a bias of its own.
    for name, pace, count in (("b", 1.001, 60), ("study", 0.9995, None)):
        shutil.copy(folder / "a.edf", folder / f"{name}.edf")
        np.savetxt(folder / f"{name}.beats.csv", true_s[:count] * pace, "%.4f")
    return folder


@pytest.fixture
def nights(made, tmp_path):
    return shutil.copytree(made, tmp_path / "nights")


def study(given, out, exports=None, **options):
    request = Request(**REQUEST | options)
    planned = Study(find_recordings([given], request, out), request, out, exports or {}, False)
    for job in reversed(planned.waiting):
        planned.add(job.run())
    planned.finish()
    return planned


def test_a_studys_limits_are_those_of_an_anova_of_its_pairs_by_person(nights, tmp_path):
    study(nights, out := tmp_path / "out", subject="ann")
    figures = json.loads((out / "study.json").read_text())["heart_rate_bpm"]
    assert (figures["recordings"], figures["people"], figures["lower_limit"]) == (3, 1, None)
    assert "Too few people" in figures["note"]

    pooled = study(nights / "b.edf", out, subject="bob").pooled
    assert pooled == json.loads((out / "study.json").read_text())
    files = [nights / f"{name}.edf" for name in ("a", "study", "b")]
    every = [examine(file, Request(**REQUEST).paired_with(file)).pairs() for file in files]
    for key in ("heart_rate_bpm", "interval_ms"):
        first, second, bob = (each[key].measured - each[key].reference for each in every)
        limits = limits_by_anova([np.append(first, second), bob])
        assert (pooled[key]["lower_limit"], pooled[key]["upper_limit"]) == pytest.approx(limits, abs=1e-4)
        covered, possible = np.sum([(each[key].covered, each[key].possible) for each in every], axis=0)
        assert pooled[key]["coverage_percent"] == pytest.approx(100 * covered / possible, abs=1e-4)


def test_a_changed_edits_file_redoes_its_recording_and_the_pooled_files_follow(nights, tmp_path):
    before = study(nights, out := tmp_path / "out", {"report": "study.html"}).pooled
    for end_s in (30, 40.5):
        write_edits(nights / "b.edits.csv", [bcgtui.Edit("exclude", 20, end_s)])
        again = study(nights, out)
        assert [job.name for job in again.waiting] == ["b.edf"]
    assert [row["edited"] for row in again.pooled["by_recording"]] == [False, True, False]
    assert again.pooled["interval_ms"]["pairs"] < before["interval_ms"]["pairs"] - 15
    study(nights, fresh := tmp_path / "fresh", {"report": "study.html"})
    for name in ("study.json", "study.html", "summary.csv"):
        assert (out / name).read_bytes() == (fresh / name).read_bytes()

    page = (out / "study.html").read_text("utf-8")
    saved = {
        name: base64.b64decode(data).decode()
        for name, data in re.findall(r'download="(.+?)".*?64,(.*?)"', page)
    }
    labels = "".join(ElementTree.fromstring(saved["interval_ms.svg"]).itertext())
    assert f"Upper limit {again.pooled['interval_ms']['upper_limit']:+.1f}" in labels
    assert [row["edited"] for row in csv.DictReader(saved["recordings.csv"].splitlines())] == ["0", "1", "0"]
    assert f"bcgtui {bcgtui.__version__} (detector consensus" in page

    study(nights, out, reference=None, offset_s=None)
    assert not list(out.glob("study.[jh]*")), "nothing stale is left"


def test_the_pooled_files_replace_nobody_elses(nights, tmp_path):
    request = Request(**REQUEST)
    found = find_recordings([nights], request)
    jobs = Study(found, request, tmp_path, {"report": "{stem}.html"}, False).jobs
    assert jobs[-1].outputs["report"].name == "study.edf.html"
    (tmp_path / "study.json").write_text("mine")
    with pytest.raises(UsageError, match="not from this study"):
        Study(found, request, tmp_path, {}, False)


def test_the_page_of_many_nights_draws_few_points_and_keeps_text_as_text(nights, tmp_path):
    (job,) = study(nights / "a.edf", tmp_path / "out").jobs
    rows = [job.finished_row() | {"recording": f"<i>{number}"} for number in range(300)]
    drawn = clouds(rows)
    assert max(len(each.pairs) for each in drawn.values()) <= 2300
    page = study_page(pool(rows), drawn)
    assert len(page) < 3e6
    assert "<i>" not in page


@needs_shared
@pytest.mark.slow
def test_one_command_gives_the_pooled_report_of_real_recordings(tmp_path):
    options = ["--reference", "{stem}.beats.csv", "--offset", 0, "--report", "study.html"]
    run("analyze", SHARED / "recordings/chest-regular", "--out", tmp_path, *options)
    figures = json.loads((tmp_path / "study.json").read_text())["heart_rate_bpm"]
    assert figures["recordings"] == figures["people"] == 15
    assert -2 < figures["lower_limit"] < figures["bias"] < figures["upper_limit"] < 2
    assert "Bland" in (tmp_path / "study.html").read_text("utf-8")
