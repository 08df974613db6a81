"""The table of edits, as bcgtui writes it and as people save it."""

from pathlib import Path

import pytest

from bcgtui.scoring.edits import Edit, edits_path, read_edits, write_edits
from bcgtui_sdk import FileError

EDITS = (Edit("exclude", 100, 120.5), Edit("add", 5.123), Edit("delete", 1234.25))


def test_written_edits_are_read_back(tmp_path):
    write_edits(path := tmp_path / "a.csv", EDITS)
    assert path.read_text().splitlines()[:2] == ["action,time_s,end_s", "exclude,100.0,120.5"]
    assert read_edits(path) == EDITS
    write_edits(path, ())
    assert read_edits(path) == ()


@pytest.mark.parametrize("name", ["a.1.edf", "a.1.csv.gz", "a.1.CSV.GZ"])
def test_edits_lie_beside_the_recording(name):
    assert edits_path(Path("in", name)) == Path("in", "a.1.edits.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("action;time_s;end_s\r\nexclude;100;120,5\r\nadd;5,123;\r\ndelete;1.234,25;\r\n;;\r\n", "utf-8-sig"),
        ("Action\tTime (s)\tEnd (s)\nExclude\t100\t120.5\n ADD \t5.123\ndelete\t1234.25\tNA", "utf-16"),
        (
            'Bed 3\n\nwhy,end_s,time_s,action\n"é, 2",120.5,100,exclude\n,,5.123,add\n,,"1,234.25",delete',
            "cp1252",
        ),
        ("action;time_s;end_s\nexclude;100;120,5\nadd;5,123\ndelete;1\xa0234,25\n", "utf-8"),
        ("# mine\nexclude,100,120.5\nadd,5.123\ndelete,1234.25\n", "utf-8"),
    ],
)
def test_a_spreadsheets_way_of_saving_changes_no_edit(tmp_path, text, encoding):
    (path := tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert read_edits(path) == EDITS


@pytest.mark.parametrize(
    "row",
    [
        *("remove,5,", "add,,", "add,soon,", "add,-1,", "add,nan,", "add,12,5", "add,1:30,", ",5,"),
        *("exclude,5,", "exclude,9,5", "exclude,5,inf", "exclude,10,20,5", "add,500 ms,"),
    ],
)
def test_a_bad_row_is_an_error_that_names_its_line(tmp_path, row):
    (path := tmp_path / "a.csv").write_text(f"action,time_s,end_s\n\nadd,3,\n{row}\nadd,4,\n")
    with pytest.raises(FileError, match="line 4: "):
        read_edits(path)


@pytest.mark.parametrize("text", ["start_s,end_s\n1,2\n", "action,time_ms\nadd,500\n", "ad,1\nadd,2\n"])
def test_another_table_is_refused(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(FileError, match="line 1: "):
        read_edits(path)
