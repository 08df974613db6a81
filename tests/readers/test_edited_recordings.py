"""Our own CSV recordings, after someone has been at them."""

import gzip

import pytest
from numpy.testing import assert_array_equal

from bcgtui_sdk import FileError
from support import ROOT

RECORDED = (ROOT / "tests/recording/version-1/run.csv").read_text("utf-8")
LINES = RECORDED.splitlines(True)


@pytest.mark.parametrize(
    "text",
    [RECORDED.replace("\n", ",,\r\n"), "Night 3\n" + RECORDED, RECORDED.replace("\n", "\r")],
    ids=["spreadsheet", "title", "line ends"],
)
def test_saved_again_its_ecg_stays_an_ecg_and_a_simulation_says_so(read, text):
    got = read(text)
    assert (got.roles, got.rates, got.info.simulated) == (["vibration", "ecg"], [50, 50], True)
    assert "markers, reference beats" in got.notes
    assert_array_equal(got.samples(), read(RECORDED).samples())


def test_saved_again_with_several_rates_it_is_refused(read):
    with pytest.raises(FileError, match="several rates"):
        read("Night 3\n" + RECORDED.replace("name=lead", "name=lead rate_hz=25.0"))


def test_gzipped_it_names_that_as_the_cause(read):
    assert "because it is gzipped" in read(gzip.compress(RECORDED.encode()), "run.csv.gz").notes
    several = RECORDED.replace("name=lead", "name=lead rate_hz=25.0")
    with pytest.raises(FileError, match="Unpack it first"):
        read(gzip.compress(several.encode()), "run.csv.gz")


def test_an_empty_line_costs_no_marker(read):
    assert read(RECORDED + "\n\n").markers == read(RECORDED).markers != []


def test_deleted_rows_are_a_gap(read):
    whole, got = read(RECORDED), read("".join(LINES[:17] + LINES[27:]))
    assert (got.gaps[0], got.info.duration_s) == ((10, 0.2), pytest.approx(whole.info.duration_s))
    assert got.markers == whole.markers


def test_rows_out_of_order_are_refused(read):
    with pytest.raises(FileError, match="out of order"):
        read("".join(LINES[:27] + LINES[17:]))
