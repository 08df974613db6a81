"""Reference tables and excluded spans, as devices and people save them."""

import numpy as np
import openpyxl
import pytest
import scipy.io

from bcgtui.scoring import read_spans
from bcgtui.scoring.references.tables import read_reference_table
from bcgtui_sdk import FileError

RR_MS = [800, 900, 850, 1010, 790, 830, 940, 870, 910, 820, 860, 880]
BEATS_S = np.cumsum([0, *RR_MS]) / 1000
HELD = "".join(f"{n / 4},{RR_MS[n // 4]},70\n" for n in range(48))


@pytest.mark.parametrize(
    ("text", "kind", "times_s"),
    [
        ("time_s\n0.5\n1.3\n2.2\n", "beats", [0.5, 1.3, 2.2]),
        ("0.5\n1.3\n2.2\n", "beats", [0.5, 1.3, 2.2]),
        ("time_ms\n500\n1300\n2200\n", "beats", [0.5, 1.3, 2.2]),
        ("beat,R peak\n1,0.5\n2,1.3\n3,2.2\n", "beats", [0.5, 1.3, 2.2]),
        ("time_s,interval_s,confidence\n0.5,,1\n1.3,0.8,1\n2.2,0.9,1\n9.0,,1\n", "beats", [0.5, 1.3, 2.2, 9]),
        ("onset,duration\n0.5,0\n1.3,0\n2.2,0\n", "beats", [0.5, 1.3, 2.2]),
        ("time,rr1,rr2\n1,800,\n2,900,850\n", "intervals", [0, 0.8, 1.7, 2.55]),
        ("800\n900\n850\n", "intervals", [0, 0.8, 1.7, 2.55]),
        ("0.8\n0.9\n0\n0.85\n", "intervals", [0, 0.8, 1.7, 2.55]),
        ("rr\r\n0,8\r\n0,9\r\n0,85\r\n", "intervals", [0, 0.8, 1.7, 2.55]),
        ("0,800\n0,900\n0,850\n", "intervals", [0, 0.8, 1.7, 2.55]),
        (
            "[Params]\r\nInterval=238\r\n[HRZones]\r\n190\r\n[HRData]\r\n800\r\n900\r\n",
            "intervals",
            [0, 0.8, 1.7],
        ),
        ("duration,offline\n800,false\n900,false\n850,false\n", "intervals", [0, 0.8, 1.7, 2.55]),
        (
            "Phone timestamp;RR-interval [ms]\n2024-03-01T22:10:01.020;800\n"
            "2024-03-01T22:10:02.018;900\n2024-03-01T22:10:02.019;850\n",
            "intervals",
            [0, 0.8, 1.7, 2.55],
        ),
        ("time_s,bpm\n0,60\n1,0\n2,62\n3,61\n", "rates", [0, 2, 3]),
        ("0,60\n1,62\n2,61\n", "rates", [0, 1, 2]),
        (
            "Time,SpO2,Pulse\n23:59:59,97,60\n00:00:00,97,61\n00:00:01,98,60\n",
            "rates",
            [86_399, 86_400, 86_401],
        ),
    ],
)
def test_a_table_is_known_by_its_headings_or_else_its_values(tmp_path, text, kind, times_s):
    (path := tmp_path / "reference.txt").write_bytes(text.encode())
    truth = read_reference_table(path)
    assert (truth.kind, truth.times_s.tolist()) == (kind, pytest.approx(times_s))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sample\n77\n370\n662\n946\n", "not beat times in seconds"),
        ("77\n370\n662\n946\n", "milliseconds or sample numbers"),
        ("time_s\n0\n1\n3\n4\n", "whole seconds"),
        ("beat\n1\n2\n3\n", "holds no beats"),
        ("time_s,rr\n0,\n1,\n3,\n4,\n", "holds no beats"),
        ("time_s\n0.5\n1.3\n2.2\n0.9\n1.7\n2.6\n", "go back"),
        ("time,rr,contact\n" + HELD, "List each one once"),
        ("\0\1\2\3" * 9, "not a table of numbers"),
        ("bpm\n60\n62\n61\n", "not when they were taken"),
        ("[Params]\nInterval=5\n[HRData]\n70\n", "no R-R"),
        ("rr_ms\n8\n9\n7\n", "not an interval"),
        ("time,bpm\n0,60\n1000,61\n2000,60\n", "time_ms"),
        ("time_s\n", "holds no beats"),
        ("time_s,bpm\n0,\n1,\n2,\n", "holds no beats"),
        ("time_s,value\n0,61\n1,60\n2,62\n", "holds no beats"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(tmp_path, text, cause):
    (path := tmp_path / "reference.csv").write_text(text)
    with pytest.raises(FileError, match=cause):
        read_reference_table(path)


@pytest.mark.parametrize(
    ("text", "spans"),
    [
        ("start_s,end_s\n", []),
        ("1,2.5\n7,9\n", [(1, 2.5), (7, 9)]),
        ("why;End;Start\nturn;2,5;1\n", [(1, 2.5)]),
        ("onset,duration\n1,1.5\n", [(1, 2.5)]),
        ("start,end\nmin,min\n1,2\n", [(60, 120)]),
        ("start,end\n1 min,2 min\n", [(60, 120)]),
        ("start_h,end_h\n1,2\n", [(3600, 7200)]),
    ],
)
def test_spans_are_read(tmp_path, text, spans):
    (path := tmp_path / "exclude.csv").write_text(text)
    assert read_spans(path) == spans


@pytest.mark.parametrize(
    "text",
    [
        "start_s,end_s\n5,2\n",
        "start_s,end_s\n1,2\n5,\n",
        "time_s\n1\n2\n",
        "10-20\n30-45\n",
        "start_sample,end_sample\n1000,2000\n",
        "onset,duration\n1,2\n,3\n",
        "start,end\n1,2\nlater,9\n5,6\n",
    ],
)
def test_spans_that_make_no_sense_are_refused(tmp_path, text):
    (path := tmp_path / "exclude.csv").write_text(text)
    with pytest.raises(FileError, match="exclude"):
        read_spans(path)


@pytest.mark.parametrize(
    "text",
    [
        "time_s,resp_rate,heart_rate\n0,26,60\n1,27,62\n2,26,61\n",
        "time_s,HR,RR\n0,60,14\n1,62,15\n2,61,14\n",
        "rmssd_ms,timeMs,PulseRate\n30,0,60\n20,1000,62\n25,2000,61\n",
        "timestamp,bpm\n1709330405000,60\n1709330406000,62\n1709330407000,61\n",
        "time,bpm\n45352.5,60\n45352.50001157,62\n45352.50002315,61\n",
    ],
    ids=["breathing rate", "breathing as RR", "words run together", "Unix ms", "a spreadsheet's days"],
)
def test_the_hearts_rate_and_its_times_are_found_among_others(tmp_path, text):
    (path := tmp_path / "rates.csv").write_text(text)
    truth = read_reference_table(path)
    assert truth.rates_bpm.tolist() == [60, 62, 61]
    assert np.diff(truth.times_s) == pytest.approx([1, 1], abs=0.001)


def save_sheet(path):
    book = openpyxl.Workbook()
    for value in ["rr_ms", *RR_MS]:
        book.active.append([value])
    book.save(path)


SAVERS = {
    "a.xlsx": save_sheet,
    "a.mat": lambda path: scipy.io.savemat(path, {"rr": RR_MS}),
    "a.npy": lambda path: np.save(path, BEATS_S),
    "row.txt": lambda path: path.write_text(",".join(map(str, RR_MS)) + "\n"),
    "a.hrm": lambda path: path.write_text(
        "Interval=238\n[HRData]\n" + "\n".join(map(str, RR_MS)) + "\n[Summary]\n5\n", "utf-16"
    ),
}


@pytest.mark.parametrize("name", SAVERS)
def test_a_list_may_be_saved_in_other_forms(tmp_path, name):
    SAVERS[name](tmp_path / name)
    assert read_reference_table(tmp_path / name).times_s == pytest.approx(BEATS_S)


def test_an_interval_that_a_logger_repeats_is_not_added_up_again(tmp_path):
    (path := tmp_path / "strap.csv").write_text("time,rr,hr\n" + HELD)
    assert read_reference_table(path).kind == "rates"


def test_times_beside_intervals_reveal_that_some_were_lost(tmp_path):
    rows = (f"{n + 30 * (n > 5)},{rr_ms}\n" for n, rr_ms in enumerate(RR_MS))
    (path := tmp_path / "strap.csv").write_text("time_s,rr\n" + "".join(rows))
    assert "31 s shorter" in read_reference_table(path).notes[0]
