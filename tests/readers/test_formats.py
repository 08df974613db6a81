"""Each format, and what is special to it."""

import gzip
import io
import json
import math
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from bcgtui_sdk import FileError, Marker
from readers.layouts import BOOT, FILES, PLUX, STAMPS, START, VALUES, lines, lvm, opensignals, saved, xdf
from support import SHARED, bcgtui_json, needs_shared

# wfdb's own use of pandas.
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_recording(read, name):
    got = read(FILES[name][1], name)
    assert (got.info.format, sorted(got.names), got.rates) == (FILES[name][0], ["back", "seat"], [50, 50])
    assert_array_equal(got.samples()[:, [got.names.index("seat"), got.names.index("back")]], VALUES)
    assert (got.info.samples, got.info.duration_s, got.gaps) == ((60, 60), 1.2, [])


@pytest.mark.parametrize("name", ["segments.lvm", "plux.txt", "biopac.txt", "teleplot.log"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_text_formats_survive_a_windows_editor_and_gzip(read, name, encoding):
    got = read(gzip.compress(FILES[name][1].replace("\n", "\r\n").encode(encoding)), "saved.gz")
    assert (got.info.format, got.rates) == (FILES[name][0], [50, 50])
    assert_array_equal(got.samples(), VALUES)


@pytest.mark.parametrize("name", ["segments.lvm", "plux.txt", "book.xlsx"])
def test_the_start_time_is_read(read, name):
    assert read(FILES[name][1], name).info.start_time == START


def test_a_pause_between_lvm_segments_is_a_gap(read):
    assert read(lvm((0, VALUES[:30]), (2.6, VALUES[30:]))).gaps == [(30, 2)]


def test_lvm_channels_may_differ_in_rate(read):
    text = lvm((0, VALUES[:30])).replace("0,020000\t\n", "0,040000\t\n") + lines("\t{a}\t", VALUES[30:])
    got = read(text)
    assert (got.rates, got.info.samples, got.info.duration_s) == ([50, 25], (60, 30), 1.2)
    assert_array_equal(got.samples(1)[:, 0], VALUES[:30, 1])


def test_opensignals_states_its_sensors_and_converter_and_counts_its_samples(read):
    text = opensignals({**PLUX, "sensor": ["RAW", "ECGBIT"], "resolution": [4, 1, 10, 6]})
    got = read("".join(line for line in text.splitlines(True) if not line.startswith(("20\t", "21\t"))))
    assert (got.roles, got.gaps) == (["vibration", "ecg"], [(20, 0.04)])
    assert [channel.digital_range for channel in got.info.channels] == [(0, 1023), (0, 63)]


@pytest.mark.parametrize(
    "heading",
    [
        "",
        "Sample Index, "
        + "".join(f"EXG Channel {n}, " for n in range(4))
        + "Accel Channel 0, Other, Other\n",
    ],
)
def test_openbci_inputs_are_the_channels(read, heading):
    got = read(
        "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 200.0 Hz\n"
        + heading
        + lines("{n}, {a}, {b}, 0, 0, 0.1, 0.2, 0.9")
    )
    assert (got.names[-1], got.roles, got.rates) == ("EXG Channel 3", ["vibration"] * 4, [200] * 4)
    assert_array_equal(got.samples()[:, :2], VALUES)


def test_a_serial_log_keeps_time_through_messages_damage_and_a_restart(read):
    rows = lines("seat:{a} back:{b}").splitlines(True)
    rows[10] = "seat:4\xff1 ba\n"
    rows[20] += "battery:3.7\nWiFi connected\n"
    rows[39] += BOOT
    got = read("".join(rows) + "seat:123 back:4", rate_hz=50)
    assert_array_equal(got.samples(), np.where(np.arange(60)[:, None] == 10, np.nan, VALUES))
    assert got.gaps == [(40, None)]
    assert "cut off" in got.notes


@pytest.mark.parametrize("array", [VALUES, VALUES.T, np.asfortranarray(VALUES), VALUES.astype(">f4")])
def test_the_longer_side_of_an_array_is_time(read, array):
    got = read(saved(lambda file: np.save(file, array)), "a.npy")
    assert_array_equal(got.samples(), VALUES)
    assert math.isnan(got.rates[0])


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(read, tmp_path, save):
    class Witness:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    with pytest.raises(FileError, match="NumPy array of numbers"):
        read(saved(lambda file: save(file, np.array([Witness()]))), "a.npy")
    assert not (tmp_path / "unpickled").exists()


def test_xdf_has_markers_and_gaps(read):
    got = read(xdf(("mat", 50, STAMPS + 2 * (STAMPS > 100.59), VALUES), ("notes", 0, [100.5], ["turn"])))
    assert (got.names, got.gaps, got.markers) == (["mat 0", "mat 1"], [(30, 2)], [Marker(0.5, "turn")])
    assert_array_equal(got.samples(), VALUES)


def test_xdf_streams_share_one_time_line(read):
    late = ("ECG", 25, 100.4 + np.arange(20) / 25, VALUES[:20, :1])
    got = read(gzip.compress(xdf(("mat", 50, STAMPS, VALUES), late)), "a.xdfz")
    assert (got.rates, got.roles, got.info.samples) == (
        [50, 50, 25],
        ["vibration", "vibration", "ecg"],
        (60, 60, 20),
    )
    assert_array_equal(got.samples(0), VALUES)
    assert_array_equal(got.samples(1)[:, 0], [np.nan] * 10 + VALUES[:20, 0].tolist())


def test_xdf_streams_that_slide_apart_or_restart_say_so(read):
    slow = ("ECG", 50, 100 + np.arange(60) / 40, VALUES)
    assert "'ECG' ends 0.29 s before" in read(xdf(("mat", 50, STAMPS, VALUES), slow)).notes
    got = read(xdf(("mat", 50, STAMPS - 50 * (STAMPS > 100.59), VALUES), slow))
    assert np.flatnonzero(np.isnan(got.samples()[:, 0])).tolist() == [30]


def test_a_cut_xdf_file_gives_its_whole_chunks(read):
    got = read(xdf(("mat", 50, STAMPS, VALUES))[:-5])
    assert_array_equal(got.samples(), VALUES[:-1])
    assert "cut short" in got.notes


def write_wfdb(folder, name="night", fmt="16", values=VALUES):
    wfdb.wrsamp(
        name,
        50,
        ["mV", "mV"],
        ["BCG", "II"],
        d_signal=values,
        fmt=[fmt] * 2,
        adc_gain=[200, 100],
        baseline=[10, 0],
        write_dir=str(folder),
    )
    return folder / f"{name}.hea"


@pytest.mark.parametrize(("fmt", "missing"), [("16", -32768), ("212", -2048), ("24", -(2**23))])
@pytest.mark.parametrize("suffix", [".hea", ".dat"])
def test_wfdb_gives_raw_values_and_their_scale(read, tmp_path, fmt, missing, suffix):
    holed = np.arange(120).reshape(60, 2) == 9
    got = read(write_wfdb(tmp_path, fmt=fmt, values=np.where(holed, missing, VALUES)).with_suffix(suffix))
    assert_array_equal(got.samples(), np.where(holed, np.nan, VALUES))
    assert (got.roles, got.rates) == (["vibration", "ecg"], [50, 50])
    assert (got.info.channels[0].scale, got.info.channels[0].offset) == (0.005, -0.05)


def test_a_cut_wfdb_signal_file_gives_what_is_left(read, tmp_path):
    signals = write_wfdb(tmp_path).with_suffix(".dat")
    signals.write_bytes(signals.read_bytes()[:-39])
    got = read(signals.with_suffix(".hea"))
    assert_array_equal(got.samples(), VALUES[:50])
    assert "last 0.2 s are lost" in got.notes


def test_wfdb_signals_may_differ_in_rate_and_a_header_may_lack_the_length(read, tmp_path):
    (tmp_path / "a.dat").write_bytes(VALUES.astype("<i2").tobytes())
    (tmp_path / "a.hea").write_text("a 2 25\na.dat 16x2 200 12 0 0 0 0 BCG\na.dat 16 200 12 0 0 0 0 Resp\n")
    got = read(tmp_path / "a.hea")
    assert (got.rates, got.info.samples) == ([50, 25], (80, 40))
    assert_array_equal(got.samples(1)[:, 0], VALUES.ravel()[2::3])


def test_wfdb_segments_are_joined(read, tmp_path):
    write_wfdb(tmp_path, "a", values=VALUES[:20])
    write_wfdb(tmp_path, "b", values=VALUES[20:])
    (tmp_path / "night.hea").write_text("night/2 2 50 60\na 20\nb 40\n")
    assert_allclose(read(tmp_path / "night.hea").samples(), (VALUES - [10, 0]) / [200, 100])


def test_listing_the_readers_imports_no_library_of_a_format():
    heavy = {"scipy", "wfdb", "h5py", "pyxdf", "openpyxl", "pandas"}
    code = f"import sys, bcgtui.files.plugin; print(*{heavy} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )


@needs_shared
def test_real_files_give_their_known_answers(read):
    for known in json.loads((SHARED / "formats/expected.json").read_text()):
        if known["file"].startswith("edf"):
            continue
        got = read(SHARED / "formats" / known["file"])
        names, rates, counts = zip(*(channel.values() for channel in known["channels"]), strict=True)
        assert (tuple(got.names), got.info.samples, got.gaps) == (names, counts, []), known["file"]
        assert_allclose(got.rates, np.array(rates, float), atol=1e-4, err_msg=known["file"])
        assert got.samples().shape == (counts[0], len(names))


def test_info_prints_no_rate_as_null(tmp_path):
    (tmp_path / "a.txt").write_text(lines("{a}"))
    assert bcgtui_json("info", tmp_path / "a.txt")["channels"][0]["rate_hz"] is None


def test_a_wfdb_signal_file_of_any_name_is_read_by_its_header(read, tmp_path):
    (tmp_path / "a.mat").write_bytes(
        saved(lambda file: scipy.io.savemat(file, {"val": VALUES.T.astype("<i2")}, format="4"))
    )
    (tmp_path / "a.hea").write_text(
        "a 2 50 60\na.mat 16+24 200 16 0 0 0 0 BCG\na.mat 16+24 200 16 0 0 0 0 II\n"
    )
    got = read(tmp_path / "a.mat")
    assert (got.rates, got.roles) == ([50, 50], ["vibration", "ecg"])
    assert_array_equal(got.samples(), VALUES)


@pytest.mark.parametrize(("line", "cause"), [("a 1 50 0", "length of 0"), ("a.1 1 50 60", "as WFDB")])
def test_a_wfdb_header_that_cannot_be_used_is_not_read_as_a_table(read, tmp_path, line, cause):
    (tmp_path / "a.hea").write_text(f"{line}\na.dat 16 200 12 0 0 0 0 BCG\n")
    with pytest.raises(FileError, match=cause):
        read(tmp_path / "a.hea")


@pytest.mark.parametrize(("x_columns", "x"), [("No", ""), ("One", "{n}")])
def test_an_lvm_channel_of_times_wins_over_labviews_default_step(read, x_columns, x):
    got = read(
        lvm((0, VALUES), x_columns=x_columns, step="1,0", row=x + "\t{s}\t{b}").replace("seat", "Time")
    )
    assert (got.names, got.rates) == (["back"], [50])


def test_lvm_x_may_start_again_with_each_segment_under_one_header(read):
    row = "{s}\t{a}\t{b}"
    got = read(lvm((0, VALUES[:30]), x_columns="One", row=row) + lines(row, VALUES[30:]))
    assert (got.info.samples, got.gaps) == ((60, 60), [])


@pytest.mark.parametrize("count", ["0", "60"])
def test_an_lvm_channel_with_no_samples_is_left_out(read, count):
    text = lvm((0, VALUES), row="\t{a}\t").replace("0,020000\t\n", "1,0\t\n")
    got = read(text.replace("\t60\t\n", f"\t{count}\t\n"))
    assert (got.names, got.rates, got.left_out["back"]) == (["seat"], [50], "empty")


def test_openbci_rows_that_also_hold_the_accelerometer_keep_their_samples(read):
    rows = lines("{n}, {a}, {b}, {a}, {b}").splitlines()
    text = "".join(row + ", 0.1, 0.2, 0.9" * (n % 10 == 0) + "\n" for n, row in enumerate(rows))
    got = read("%OpenBCI Raw EEG Data\n%Sample Rate = 50 Hz\n" + text)
    assert_array_equal(got.samples(), np.hstack([VALUES, VALUES]))


@pytest.mark.parametrize("pattern", ["({a}, {b})", "b'{a},{b}\\r\\n'"])
def test_a_serial_log_may_be_printed_by_python(read, pattern):
    assert_array_equal(read(lines(pattern)).samples(), VALUES)


@pytest.mark.parametrize(
    "variables",
    [
        {"bcg": VALUES[:30, 0], "ecg": VALUES[:, 1], "fs_bcg": 50, "ecgFs": 100},
        {"bcg": {"data": VALUES[:30, 0], "fs": 50}, "ecg": {"data": VALUES[:, 1], "fs": 100, "r": [1, 2]}},
    ],
)
def test_arrays_may_each_have_their_own_rate(read, variables):
    got = read(saved(lambda file: scipy.io.savemat(file, variables)), "a.mat")
    assert (got.rates, got.roles) == ([50, 100], ["vibration", "ecg"])
    assert read(saved(lambda file: scipy.io.savemat(file, variables)), "a.mat", 200).rates == [100, 200]
    assert_array_equal(got.samples(0)[:, 0], VALUES[:30, 0])
    assert_array_equal(got.samples(1)[:, 0], VALUES[:, 1])


def test_a_structs_name_says_that_its_data_is_an_ecg(read):
    variables = {"seat": VALUES[:, 0], "ecg": {"data": VALUES[:, 1]}, "fs": 50}
    assert read(saved(lambda file: scipy.io.savemat(file, variables)), "a.mat").roles == ["vibration", "ecg"]


@pytest.mark.parametrize("times", [STAMPS, np.datetime64(START) + np.arange(60) * np.timedelta64(20, "ms")])
def test_an_array_of_times_wins_over_a_number_that_may_be_any_frequency(read, times):
    got = read(saved(lambda file: np.savez(file, time=times, seat=VALUES[:, 0], freq=1.2)), "a.npz")
    assert (got.names, got.rates) == (["seat"], [50])


def test_of_a_phones_sheets_and_files_the_accelerometer_is_read(read):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, column in (("Gyroscope", 1), ("TotalAcceleration", 0)):
            archive.writestr(f"{name}.csv", "x\n" + lines("{b}" if column else "{a}"))
            sheet = book.create_sheet(name)
            for value in ["x", *VALUES[:, column].tolist()]:
                sheet.append([value])
    for content, name in ((saved(book.save), "a.xlsx"), (packed.getvalue(), "a.zip")):
        got = read(content, name)
        assert_array_equal(got.samples()[:, 0], VALUES[:, 0])
        assert any(other.startswith("Gyroscope") for other in got.left_out)
