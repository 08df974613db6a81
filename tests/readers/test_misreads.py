"""Files that look like plain numbers, but mean others."""

import numpy as np
import openpyxl
import pandas
import pytest
from numpy.testing import assert_array_equal

import bcgtui
from bcgtui.files.recording.recorder import Recorder
from bcgtui.scoring import WeakMatchError, read_spans, score_result
from bcgtui.scoring.references.tables import read_reference_table
from bcgtui_sdk import Block, Body, Channel, FileError, SourceInfo
from support import bcgtui_json

# Small at first, so that the first rows say nothing about thousands.
COUNTS = np.rint(np.sin(np.arange(3000) / 7) * np.where(np.arange(3000) < 2500, 90, 1500)).astype(int)


def grouped(count, mark):
    return f"{count:,}".replace(",", mark)


@pytest.mark.parametrize("time", ["2024-03-01 22:00:{:06.3f}", "01.03.2024 22:00:{:06.3f}", "22:00:{:06.3f}"])
def test_a_point_between_thousands_is_no_decimal_point_beside_times(read, time):
    rows = (f"{time.format(n / 100)};{grouped(count, '.')};21,5\n" for n, count in enumerate(COUNTS))
    found = read("time;bcg;temp\n" + "".join(rows))
    assert found.rates[0] == 100
    assert_array_equal(found.samples()[:, 0], COUNTS)


@pytest.mark.parametrize("mark", ".,")
def test_a_late_mark_that_may_part_thousands_is_refused(read, mark):
    rows = (f"{10 * n};{grouped(count, mark)}\n" for n, count in enumerate(COUNTS))
    with pytest.raises(FileError, match="thousands separator"):
        read("time_ms;bcg\n" + "".join(rows))


@pytest.mark.parametrize("mark", ".,")
def test_late_fractions_after_whole_numbers_are_read(read, mark):
    values = np.where(np.arange(3000) < 2500, 0, COUNTS / 1000)
    rows = (f"{10 * n};{value:g}\n".replace(".", mark) for n, value in enumerate(values))
    assert_array_equal(read("time_ms;bcg\n" + "".join(rows)).samples()[:, 0], values)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("time_s,bcg\n", "{s:.2f},{value:.3f}"),
        ("time_s,bcg\n", "{s:g},{value:g}"),
        ("time_ms,bcg\n", "{ms},{value:.3f}"),
        ("time_ms,bcg\n", "{ms},{value:.1f}"),
        ("time_ms,a,b\n", "{ms},{value:.2f},{value:.2f}"),
        ("", "{s:.2f},{value:.3f}"),
    ],
)
def test_decimal_commas_between_commas_are_named(read, heading, row):
    rows = (row.format(s=n / 100, ms=10 * n, value=count / 37) + "\n" for n, count in enumerate(COUNTS[:300]))
    with pytest.raises(FileError, match="decimal commas"):
        read(heading + "".join(rows).replace(".", ","))


@pytest.mark.parametrize("heading", ["", "time_ms,a,b\n", "Bed 3, left side\n"])
def test_columns_of_whole_numbers_are_not_taken_for_decimal_commas(read, heading):
    rows = (f"{10 * n},{count + 512},{512 - count}\n" for n, count in enumerate(COUNTS[:300]))
    assert read(heading + "".join(rows)).samples().shape == (300, 2)


@pytest.mark.parametrize("start", [0, 0.9, 0.9999])
@pytest.mark.parametrize("rate_hz", [25, 100, 400])
def test_fractions_of_a_day_give_the_rate_also_over_midnight(read, start, rate_hz):
    rows = (f"{(start + n / rate_hz / 86_400) % 1:.9f},{count}\n" for n, count in enumerate(COUNTS))
    found = read("time,bcg\n" + "".join(rows))
    assert (found.rates, found.gaps) == ([rate_hz], [])


def test_a_reference_may_be_timed_in_fractions_of_a_day(tmp_path):
    rows = (f"{0.9 + n / 86_400:.9f},{60 + n % 5}\n" for n in range(30))
    (path := tmp_path / "watch.csv").write_text("time,bpm\n" + "".join(rows))
    assert read_reference_table(path).times_s == pytest.approx(77_760 + np.arange(30), abs=1e-3)


def test_a_hash_in_a_name_is_no_comment_in_a_recording(read, tmp_path):
    names, path = ["Sensor #1", '#2, "left"'], tmp_path / "r.csv"
    samples = np.column_stack([COUNTS, -COUNTS]).astype(float)
    recorder = Recorder(str(path), SourceInfo(name="bed", channels=tuple(Channel(n, 100) for n in names)))
    recorder.write(Block(samples))
    recorder.close()
    table = pandas.read_csv(path, comment="#")
    assert list(table) == ["time_s", *names]
    assert_array_equal(table[names], samples)
    for content in (path, path.read_text().replace('"Sensor #1"', "Sensor #1")):
        found = read(content)
        assert (found.info.format, found.names) == ("CSV", names)
        assert_array_equal(found.samples(), samples)


@pytest.mark.parametrize("hindsight", [False, True])
@pytest.mark.parametrize("rate_hz", [5, 8, 12.5, 19.4])
def test_a_rate_too_low_gives_no_heart_rate_and_says_why(rate_hz, hindsight):
    time_s = np.arange(0, 40.6, 1 / rate_hz)
    samples = 3 * np.sin(1.5 * time_s) + np.sin(7 * time_s) ** 9
    for detector in ("consensus", "bandpass-peaks"):
        result = bcgtui.analyze(samples, rate_hz, detector, hindsight=hindsight)
        assert (result.beats, result.summary.heart_rate_bpm) == ((), None)
        assert f"{rate_hz:g} Hz is too slow" in " ".join(result.source.notes)


def test_a_score_at_a_rate_too_low_says_why(tmp_path):
    np.save(path := tmp_path / "slow.npy", np.sin(np.arange(320) / 5))
    np.savetxt(tmp_path / "beats.csv", Body("rest", 0).beats_s(40))
    with pytest.raises(WeakMatchError, match="8 Hz is too slow"):
        score_result(bcgtui.analyze(path, 8), str(tmp_path / "beats.csv"), path, 8)
    report = bcgtui_json("score", path, "--rate", 8, "--reference", tmp_path / "beats.csv", "--offset", 0)
    assert "8 Hz is too slow" in " ".join(report["notes"])


@pytest.mark.parametrize("bad", ["12,3x", "1O.5", "#VALUE!", "lost"])
def test_a_reference_names_the_line_that_it_cannot_read(tmp_path, bad):
    lines = ["# a strap", "time_s", "", *(f"{each:.3f}" for each in Body("rest", 0).beats_s(40))]
    lost_s, lines[19] = float(lines[19]), bad
    (path := tmp_path / "beats.csv").write_text("\n".join(lines) + "\n")
    truth = read_reference_table(path)
    assert f"'{bad}' on line 20" in truth.notes[0]
    if bad != "lost":  # a word may be a remark, and stand for no beat
        [(start_s, end_s)] = truth.doubtful
        assert start_s < lost_s < end_s < start_s + 2.5


def test_a_line_is_named_rightly_far_into_a_file(read):
    lines = ["time_s,bcg", *(f"{n / 100},{COUNTS[n % 3000]}" for n in range(60_000))]
    lines[54_320] += "x"
    assert "on line 54321 in column 'bcg'" in read("\r\n".join(lines) + "\r\n").notes


def test_a_workbook_names_the_row_that_the_user_sees(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time_s"], [], [], [0.5], [1.3], ["2.2x"], [3.0], [3.9]):
        book.active.append(row)
    book.save(tmp_path / "beats.xlsx")
    assert "on line 6" in read_reference_table(tmp_path / "beats.xlsx").notes[0]


@pytest.mark.parametrize("row", ["30x,40x", "30,40x", "#REF!,#REF!", "later,40"])
def test_no_span_of_exclusions_is_dropped(tmp_path, row):
    (path := tmp_path / "spans.csv").write_text(f"start_s,end_s\n1,2\n3,4\n5,6\n{row}\n50,60\n")
    with pytest.raises(FileError, match="on line 5"):
        read_spans(path)


def test_repeated_intervals_are_named(tmp_path):
    beats_s, path = Body("rest", 0).beats_s(200), tmp_path / "strap.csv"
    listed_ms = np.rint(1000 * np.diff(beats_s))
    held_ms = listed_ms[np.searchsorted(beats_s[1:], np.arange(1, 190, 0.5))]
    for step_ms in (1, 8):
        np.savetxt(path, listed_ms // step_ms * step_ms, "%d")
        assert not read_reference_table(path).notes
    np.savetxt(path, held_ms, "%d")
    assert "intervals repeat the one before" in read_reference_table(path).notes[0]
    np.savetxt(path, np.c_[np.arange(1, 190, 0.5), held_ms], "%g", ",", header="time_s,rr", comments="")
    with pytest.raises(FileError, match=r"\d+ of 378 intervals repeat the one before, first \d+ as"):
        read_reference_table(path)


def test_a_last_span_that_may_be_cut_off_is_not_dropped(tmp_path):
    (path := tmp_path / "spans.csv").write_text("start_s,end_s,why\n1,2,cough\n3,4,nurse\n50,60")
    with pytest.raises(FileError, match="add a line end"):
        read_spans(path)


def test_an_empty_line_in_a_list_of_intervals_is_named(tmp_path):
    path, text = tmp_path / "strap.csv", "rr_ms\n800\n910\n850\n790\n930\n"
    for harmless in (text + "\n\n", text.replace("\n", "\n\n")):
        path.write_text(harmless)
        assert not read_reference_table(path).notes
    path.write_text(text.replace("850", ""))
    assert "line 4" in read_reference_table(path).notes[0]


def test_no_break_spaces_in_a_title_do_not_hide_the_format(read):
    device = '{"a": {"sampling rate": 50, "column": ["nSeq", "DI", "CH1"]}}'
    rows = "".join(f"{n}\t0\t{count}\n" for n, count in enumerate(COUNTS[:60]))
    found = read("# OpenSignals Text File Format".replace(" ", "\xa0") + f"\n# {device}\n{rows}")
    assert (found.info.format, found.names) == ("OpenSignals", ["CH1"])
