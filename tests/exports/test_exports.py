"""The summary and the exports of `bcgtui analyze`."""

import contextlib
import csv
import json
import os
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from bcgtui import analyze
from bcgtui.cli import analyze as cli
from bcgtui.cli import streams, summary
from bcgtui.cli.lines import plain_line
from bcgtui.export.tables import clock_times, vitals_csv
from bcgtui.files.recording.recorder import Recorder
from bcgtui.files.spreadsheet import csv_line
from bcgtui.saving import write_text
from bcgtui_microbend import Microbend
from bcgtui_sdk import BcgtuiError, Block, Body, Channel, ClockPair, FileError, SourceInfo, UsageError
from bcgtui_sdk.events import MarkerEvent, Vitals
from support import BCGTUI, bcgtui, simulate


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """With a counter, a gap, and a name that looks like a formula."""
    path, sensor = tmp_path_factory.mktemp("exports") / "night.csv", Microbend()
    rate_hz, samples = sensor.describe()[0].rate_hz, simulate(sensor, Body("rest", 2), 60).ravel()
    rows = [f"{n / rate_hz},{n},{value}\n" for n, value in enumerate(samples) if not 30 < n / rate_hz < 33]
    path.write_text("".join(["time_s,counter,=seat\n", *rows]))
    return path


@pytest.fixture
def run(monkeypatch, capsys):
    """The command in this process, which spares its start-up. Returns what it printed."""
    monkeypatch.setattr(streams, "data", lambda: sys.stdout)

    def run(*arguments):
        cli.command.main(list(map(str, arguments)), standalone_mode=False)
        return capsys.readouterr().out

    return run


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def number(cell):
    return float(cell) if cell else None


def test_the_exports_hold_what_the_json_holds(recording, tmp_path):
    exports = ["--beats", "b.csv", "--vitals", "v.csv", "--rr", "{stem}.rr"]
    result = json.loads(bcgtui("analyze", recording, "--json", *exports, cwd=tmp_path).stdout)
    assert result == analyze(recording).to_json()
    beats = [{key: number(cell) for key, cell in row.items()} for row in table(tmp_path / "b.csv")]
    assert beats == result["beats"]
    trusted_ms = [1000 * beat["interval_s"] for beat in beats if beat["interval_s"]]
    assert 10 < len(trusted_ms) < len(beats)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "night.rr", int), trusted_ms, atol=0.501)
    vitals = table(tmp_path / "v.csv")
    assert [(int(row["time_s"]), row["state"], number(row["heart_rate_bpm"])) for row in vitals] == [
        (each["time_s"], each["state"], each["heart_rate_bpm"]) for each in result["vitals"]
    ]
    assert "'=seat quality" in vitals[0]


def test_the_summary_says_what_was_used_and_why(run, recording, monkeypatch):
    monkeypatch.setattr(streams, "shows_unicode", lambda: True)
    result, text = analyze(recording), run(recording)
    assert "=seat at 50 Hz" in text
    assert "counter" in text
    assert all(note in text for note in result.source.notes)
    assert f"{result.summary.heart_rate_bpm:.1f} bpm" in text
    assert not text.isascii()
    monkeypatch.setattr(streams, "shows_unicode", lambda: False)
    assert run(recording).isascii()


def test_a_flat_recording_is_a_result_that_says_why_and_its_name_stays_text(run, tmp_path):
    (tmp_path / "flat.csv").write_text("bed\x1b[2J\n" + "5\n" * 500)
    text = run(tmp_path / "flat.csv", "--rate", 100)
    assert "No heart rate" in text
    assert "no-signal" in text
    assert "\x1b" not in text


def test_an_export_can_go_to_stdout(run, recording):
    assert run(recording, "--rr", "-").split() == [
        f"{1000 * beat.interval_s:.0f}" for beat in analyze(recording).beats if beat.interval_s
    ]


def test_nothing_is_overwritten_without_force_and_an_input_never(run, recording, tmp_path):
    mine, before = tmp_path / "mine.csv", recording.read_bytes()
    mine.write_text("time_s\n1\n2\n")
    for arguments, message in [
        (["--rr", tmp_path / "new", "--beats", mine], "--force"),
        (["--vitals", recording, "--force"], "is an input"),
        (["--beats", mine, "--reference", mine, "--force"], "is an input"),
        (["--beats", mine, "--rr", mine, "--force"], "same place"),
        (["--rr", "-", "--json"], "same place"),
        (["--beats", tmp_path / "no/such.csv"], "folder"),
        ([mine, "--beats", tmp_path / "new"], "--out"),
        (["--jobs", 2], "--out"),
        (["--offset", 0], "--reference"),
    ]:
        with pytest.raises(UsageError, match=message):
            run(recording, *arguments)
    assert (recording.read_bytes(), mine.read_text()) == (before, "time_s\n1\n2\n")
    assert list(tmp_path.iterdir()) == [mine]
    run(recording, "--beats", mine, "--force")
    assert len(table(mine)) > 10


def test_a_reference_that_cannot_be_placed_costs_only_the_scores(run, recording, tmp_path):
    (tmp_path / "ref.csv").write_text("time_s\n1000\n1001\n1002\n")
    with pytest.raises(BcgtuiError, match="offset"):
        run(recording, "--reference", tmp_path / "ref.csv", "--beats", tmp_path / "b.csv")
    assert table(tmp_path / "b.csv")
    with pytest.raises(FileError, match="not a file"):
        run(recording, "--reference", tmp_path / "missing.csv")


def test_several_files_give_a_line_each_and_a_bad_one_stops_nothing(run, recording, capsys):
    with pytest.raises(BcgtuiError, match="1 of 2 failed"):
        run(recording.with_name("absent.csv"), recording, "--json")
    printed = capsys.readouterr()
    assert json.loads(printed.out)["source"]["source"] == "night.csv"
    assert "absent.csv failed" in printed.err


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "a;=1"])
def test_text_that_looks_like_a_formula_stays_text(text):
    for separator in ",;\t":
        for cell in next(csv.reader([csv_line([text])], delimiter=separator)):
            assert not cell.strip().startswith(("=", "+", "-", "@"))
    assert csv_line([-1.5, None, 'a,"b"']) == '-1.5,,"a,""b"""\n'


def test_vitals_carry_markers_and_the_hosts_clock():
    start = datetime(2024, 3, 1, 23, 59, 58, tzinfo=UTC)
    result = analyze(np.zeros(400), 100)
    result = replace(
        result,
        source=replace(result.source, start_time=start.isoformat()),
        markers=(MarkerEvent(1.5, "=lights\noff"),),
        clock=(ClockPair(0, start.timestamp()), ClockPair(400, start.timestamp() + 4.4)),
    )
    rows = list(csv.DictReader(vitals_csv(result)))
    assert [row["marker"] for row in rows] == ["", "'=lights\noff", "", ""]
    assert rows[1]["clock_time"].startswith("2024-03-02T00:00:00.2")
    assert (clock_times(result, [4])[0] - start).total_seconds() == pytest.approx(4.4)


def test_who_is_there_and_where_the_rate_comes_from_follow_the_older_columns():
    result = analyze(np.zeros(300), 100)
    told = [(None, None), (False, None), (True, "spectrum")]
    vitals = tuple(
        replace(each, in_bed=in_bed, heart_rate_from=source)
        for each, (in_bed, source) in zip(result.vitals, told, strict=True)
    )
    rows = [row[12:14] for row in csv.reader(vitals_csv(replace(result, vitals=vitals)))]
    assert rows == [["in_bed", "heart_rate_from"], ["", ""], ["0", ""], ["1", "spectrum"]]


def test_a_plain_line_marks_only_a_rate_from_the_spectrum():
    line = plain_line(Vitals(1, "ok", 60, heart_rate_from="beats"))
    assert plain_line(Vitals(1, "ok", 60, heart_rate_from="spectrum")) == f"{line}  from spectrum"


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    def pieces():
        yield "new"
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    with pytest.raises(BcgtuiError, match="No space"):
        write_text(tmp_path / "a", pieces())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(sys.platform == "win32", reason="has a limit on the whole path")
def test_the_longest_name_can_be_written_and_a_longer_one_is_refused_clearly(tmp_path):
    write_text(tmp_path / ("a" * 255), ["new"])
    with pytest.raises(BcgtuiError, match=r"Cannot write .*too long"):
        write_text(tmp_path / ("a" * 256), ["new"])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_the_progress_bar_shows_on_a_terminal_only(run, recording, monkeypatch, capsys):
    monkeypatch.setattr(summary, "_QUIET_S", 0)
    with summary.progress_bar("night") as tell:
        tell(0.5)
    assert capsys.readouterr().err == ""
    ours, theirs = os.openpty()
    shown = b""
    with os.fdopen(theirs, "w") as terminal, contextlib.redirect_stderr(terminal):
        run(recording)
        while b"\n" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    assert b"100%" in shown


def test_a_plain_analysis_loads_no_plotting_or_cluster_library(recording):
    command = [BCGTUI[0], "-X", "importtime", *BCGTUI[1:], "analyze", recording, "--json"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"matplotlib", "jinja2", "distributed", "paho", "pylsl", "textual"}


def test_control_characters_reach_no_table():
    line = csv_line(["a\x1b[2J\x9b\r", "two\nlines", "\x00=1"])
    assert next(csv.reader([line])) == [r"a\x1b[2J\x9b\r", "two\nlines", r"\x00=1"]


@pytest.mark.parametrize(
    ("option", "name"),
    [("--beats", "x.edf"), ("--vitals", "x.XLSX"), ("--rr", "x.gz"), ("--report", "x.pdf")],
)
def test_an_export_is_not_written_under_the_ending_of_another_format(run, recording, tmp_path, option, name):
    with pytest.raises(UsageError, match="cannot write the format"):
        run(recording, option, tmp_path / name)
    assert not (tmp_path / name).exists()


@pytest.mark.parametrize("target", ["night.txt", "ref.txt", "spans.txt", "w.dat", "link.txt"])
@pytest.mark.parametrize("option", ["--beats", "--vitals", "--rr", "--report"])
def test_no_export_overwrites_what_is_read(run, tmp_path, monkeypatch, option, target):
    monkeypatch.chdir(tmp_path)
    for name in ("night.txt", "ref.txt", "spans.txt", "w.dat"):
        (tmp_path / name).write_text("kept")
    (tmp_path / "w.hea").write_text("w 1 100\nw.dat 16\n")
    os.link("ref.txt", "link.txt")
    given = "w" if target == "w.dat" else "night.txt"
    with pytest.raises(UsageError, match="is an input"):
        run(given, "--reference", "ref.txt:ECG", "--exclude", "spans.txt", option, target, "--force")
    assert (tmp_path / target).read_text() == "kept"


def test_no_export_overwrites_another_part_of_the_recording(run, tmp_path):
    recorder = Recorder(str(tmp_path / "run.bdf"), SourceInfo(name="bed", channels=(Channel("x", 50),)))
    for value in (100_000.0, 0.5):
        recorder.write(Block(np.full((100, 1), value)))
    recorder.close()
    first, second = recorder.paths
    before = second.read_bytes()
    with pytest.raises(UsageError, match="is an input"):
        run(first, "--beats", second, "--force")
    assert second.read_bytes() == before


@pytest.mark.parametrize("name", ["seat", "Kissen ü 心"])
def test_json_is_ascii_and_keeps_any_channel_name(tmp_path, run, name):
    samples = simulate(Microbend(), Body("rest", 2), 15).ravel()
    with (path := tmp_path / "a.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([[name], *zip(samples)])
    text = run(path, "--rate", 50, "--json")
    assert text.isascii()
    assert json.loads(text) == analyze(path, 50).to_json()
    assert json.loads(text)["vitals"][-1]["channels"][0]["name"] == name
