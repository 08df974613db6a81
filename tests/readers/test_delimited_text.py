"""Text as people save it gives the same result as a clean file."""

import gzip
import io
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bcgtui.files.readers.limits import LONGEST_LINE, MOST_COLUMNS
from bcgtui.files.readers.lists import read_list
from bcgtui.files.readers.tabular import survey
from bcgtui_sdk import FileError

VALUES = np.random.default_rng(1).normal((1500, 0), (200, 1), (200, 2)).round(2)
HEADER = "time_s,bcg,ecg\n"
ROWS = "".join(f"{n / 50:.2f},{a:.2f},{b:.2f}\n" for n, (a, b) in enumerate(VALUES))
CLEAN = HEADER + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return packed.getvalue()


SAME = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with spaces": "  " + CLEAN.replace(",", "   ").replace("\n", "\n  "),
    "space after comma": CLEAN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "decimal commas in quotes": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands points": re.sub(r";(\d)(\d{3}),", r";\1.\2,", GERMAN),
    "thousands spaces": re.sub(r";(\d)(\d{3}),", ";\\1\xa0\\2,", GERMAN),
    "thousands commas": re.sub(r",(\d)(\d{3}\.\d+)", r',"\1,\2"', CLEAN),
    "typographic minus": CLEAN.replace("-", "−"),
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "latin-1": ("Messung für Jürgen\n" + CLEAN).encode("latin-1"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 4000,
    "title and details": "Bed study, night 2\n\nSubject,7\nDate,2024-03-01\nGain,10,20\n" + CLEAN,
    "comments": "# one\n" + HEADER + ROWS.replace("1.00,", "# turned over, 2 times\n1.00,", 1),
    "commented header": "# " + CLEAN,
    "units row": HEADER + "s,mV,mV\n" + ROWS,
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "empty rows": CLEAN.replace("\n2.00,", "\n\n,,\n  \n2.00,") + ",,\n\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "column of remarks": HEADER.replace("\n", ",remark\n") + ROWS.replace("\n", ',"still, asleep"\n'),
    "header again": CLEAN.replace("\n2.00,", "\n" + HEADER + "2.00,"),
    "total below": CLEAN + "Total,12,13\n",
    "index column": "," + HEADER + "".join(f"{n},{row}\n" for n, row in enumerate(ROWS.split())),
    "terminal colours": "\x1b[0;32m" + CLEAN.replace("\n", "\x1b[0m\n"),
    "written by R": '"time_s" "bcg" "ecg"\n'
    + "".join(f'"{n}" {row.replace(",", " ")}\n' for n, row in enumerate(ROWS.split(), 1)),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(Accelerometer=CLEAN, Gyroscope="a\n1\n", Metadata="version\n2\n"),
}


@pytest.mark.parametrize("how", SAME)
def test_saved_any_way_it_reads_as_the_clean_file(read, how):
    got = read(SAME[how])
    assert (got.names, got.roles, got.rates, got.gaps) == (["bcg", "ecg"], ["vibration", "ecg"], [50, 50], [])
    assert_array_equal(got.samples(), VALUES)
    assert (got.info.samples, got.info.duration_s) == ((200, 200), 4)


@given(
    st.lists(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=2), min_size=2, max_size=30),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), ("|", ".")]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-16", "latin-1"]),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, rows, dialect, line_end, encoding):
    lines = [["a", "ä"], *([repr(value).replace(".", dialect[1]) for value in row] for row in rows)]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_bytes("".join(dialect[0].join(line) + line_end for line in lines).encode(encoding))
    listed = read_list(path)
    names, values = [column.name for column in listed.columns], listed.rows
    assert (names, values.tolist()) == (["a", "ä"], rows)


def test_a_file_too_long_to_keep_is_read_again_in_pieces(read, monkeypatch):
    monkeypatch.setattr(survey, "_MOST_KEPT_VALUES", 1000)
    values = np.random.default_rng(2).integers(0, 4096, 60_000)
    got = read("t,bcg\n" + "".join(f"{(n + 100 * (n >= 40_000)) / 100},{v}\n" for n, v in enumerate(values)))
    assert_array_equal(got.samples()[:, 0], values)
    assert got.gaps == [(40_000, 1)]
    assert len(got.items) > 3


@pytest.mark.parametrize(
    "text",
    [ROWS, "".join(f"{n},{row}\n" for n, row in enumerate(ROWS.split()))],
    ids=["first", "after a counter"],
)
def test_no_header_gives_numbered_channels_and_still_finds_the_time(read, text):
    got = read(text)
    assert (got.names, got.rates) == (["ch1", "ch2"], [50, 50])
    assert_array_equal(got.samples(), VALUES)


def test_a_row_of_units_gives_the_units_and_the_time_scale(read):
    got = read("time,bcg\n[ms],[mV]\n" + "".join(f"{n},{v}\n" for n, v in enumerate(VALUES[:, 0])))
    assert (got.rates, got.info.channels[0].unit) == ([1000], "mV")


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "about 3"])
@pytest.mark.parametrize("row", [0, 100, 199])
def test_an_empty_or_bad_cell_is_missing_and_keeps_its_row(read, cell, row):
    lines = [line.split(",") for line in ROWS.split()]
    lines[row][1] = cell
    lines[(row + 100) % 200][0] = cell
    got = read(HEADER + "".join(",".join(line) + "\n" for line in lines))
    expected = VALUES.copy()
    expected[row, 0] = np.nan
    assert_array_equal(got.samples(), expected)
    assert (got.rates, got.gaps, "about 3" in got.notes) == ([50, 50], [], cell == "about 3")


@pytest.mark.parametrize(
    "tail", ["4", "4.00,", "4.00,15", "4.00,1500.00,", "4.00,1500.00,-", "4.00,1500.00,0.1"]
)
def test_a_cut_off_last_line_is_left_out_with_a_note(read, tail):
    got = read(CLEAN + tail)
    assert_array_equal(got.samples(), VALUES)
    assert "cut off" in got.notes


def test_a_cut_gzip_file_gives_what_came_before_the_cut(read):
    got = read(gzip.compress(CLEAN.encode())[:-200])
    assert 100 < len(got.samples()) < 200
    assert_array_equal(got.samples(), VALUES[: len(got.samples())])
    assert "cut short" in got.notes


def test_two_lines_run_together_are_a_missing_sample(read):
    got = read(CLEAN.replace("\n2.00,", "2.00,"))
    assert np.isnan(got.samples()[99]).all()
    assert got.info.duration_s == pytest.approx(4)


@pytest.mark.parametrize(
    ("text", "first_row"),
    [
        ("bcg\n1,5\n7,5\n2,1\n", [1.5]),
        ("1,50\n7,05\n2,13\n", [1.5]),
        ("left,right\n1,5\n7,5\n2,1\n", [1, 5]),
        ("512,498\n530,470\n501,505\n", [512, 498]),
    ],
)
def test_a_comma_between_digits_is_settled_by_evidence(read, text, first_row):
    assert read(text).samples()[0].tolist() == first_row


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("12,5\n11,7\n13,1\n12,2\n", "decimal comma, or two columns"),
        ("a\tb\n998\t3\n1,002\t4\n", "thousands separator"),
        ("a;b\n998;3\n1.002;4\n", "thousands separator"),
        ("title\n" * 2000 + CLEAN, "first 2,000 lines"),
        ("# fs: 100\n" + CLEAN + "# fs: 50\n" + CLEAN, "100 Hz at its top"),
        (HEADER, "no rows of numbers"),
        ("Dear diary,\nnothing today.\n", "no rows of numbers"),
        ("time_s\n0.5\n1.4\n2.2\n", "no signal"),
        (HEADER + "\n".join(reversed(ROWS.split())), "runs backwards"),
        (re.sub(r"-([\d.]+)", r"(\1)", CLEAN), "not numbers, such as '\\("),
        (HEADER + ROWS.replace("\n", "-\n").replace(",-", ","), "not numbers"),
        ("1," * MOST_COLUMNS + "1\n", "the limit is 1,024"),
        ("1" * (3 * LONGEST_LINE), "line longer than the limit"),
        (zipped(first=CLEAN, second=CLEAN), "2 tables"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "packed",
)
def test_what_is_ambiguous_or_past_a_limit_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(FileError, match=cause):
        read(text)


def test_labchart_names_its_channels_above_their_ranges(read):
    got = read("ChannelTitle=\tBCG\tECG\nRange=\t10 V\t2 mV\n" + ROWS.replace(",", "\t"))
    assert (got.names, got.roles) == (["BCG", "ECG"], ["vibration", "ecg"])


def test_a_vague_rate_serves_where_nothing_contradicts_it(read):
    assert read("# rate: 1000\ntime,bcg\n" + "".join(f"{n},{n % 7}\n" for n in range(99))).rates == [1000]


def test_a_unit_keeps_its_own_brackets(read):
    got = read("time,x,y\ns,m/(s^2),(mV)\n" + ROWS)
    assert [channel.unit for channel in got.info.channels] == ["m/(s^2)", "mV"]


def test_a_packing_bomb_is_refused(read):
    with pytest.raises(FileError, match="times its size"):
        read(gzip.compress(b"0\n" * (1 << 22)) * 40)


@pytest.mark.parametrize(
    ("line", "rate_hz"),
    [
        ("# Sampling Rate (Hz):= 250.00", 250),
        ("Sample rate,250", 250),
        ("% fs = 0.25 kHz", 250),
        ("Abtastrate: 62,5 Hz", 62.5),
        ("Sampling frequency: 1,000 Hz", 1000),
        ("Interval=\t0.004 s", 250),
        ("# sample interval (ms): 4", 250),
        ("# heart rate: 60", 50),
        ("# baud rate: 9600", 50),
        ("Data rate: 115200 baud", 50),
        ("# Frequency: 40 Hz", 50),
        ("# Frequency: 40 Hz\n# Sample rate: 250", 250),
    ],
)
def test_a_rate_in_the_header_wins_over_the_time_stamps(read, line, rate_hz):
    got = read(f"{line}\n{CLEAN}")
    assert got.rates == [rate_hz] * 2
    assert ("suggest 50 Hz" in got.notes) == (rate_hz != 50)
    assert read(f"{line}\n{CLEAN}", rate_hz=80).rates == [80, 80]


@pytest.mark.parametrize(
    ("text", "names", "values"),
    [
        ("812\n790\n805", [""], [[812], [790], [805]]),
        ("Strap export\n\nRR (ms);\r\n812,5;\r\n790;\r\n", ["RR (ms)"], [[812.5], [790]]),
        ("start_s,end_s\n", ["start_s", "end_s"], []),
        ("start_s,end_s\n1.5,3\n", ["start_s", "end_s"], [[1.5, 3]]),
        ("time,rr\n00:01:00.5,800\n", ["time", "rr"], [[60.5, 800]]),
    ],
)
def test_small_lists_are_read_whole(tmp_path, text, names, values):
    (tmp_path / "list.txt").write_bytes(text.encode())
    listed = read_list(tmp_path / "list.txt")
    got_names, got = [column.name for column in listed.columns], listed.rows
    assert (got_names, got.tolist(), got.shape[1]) == (names, values, len(names))
