"""Each format, from files that its library wrote or that follow its layout; then the same files damaged."""

import contextlib
import gzip
import io
import json
import math
import struct
import subprocess
import sys
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bcgtui.files.opening import OpenFile, open_file
from bcgtui.files.plugin import bcgtui_readers
from bcgtui_sdk import Block, FileError, Marker
from support import SHARED, bcgtui_json, needs_shared

# wfdb's own use of pandas.
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")

VALUES = np.random.default_rng(7).integers(100, 900, (60, 2))
START = datetime(2024, 3, 1, 22, 0, 5)


def lines(pattern, values=VALUES):
    return "".join(
        pattern.format(n=n, a=a, b=b, s=n / 50, ms=20 * n) + "\n" for n, (a, b) in enumerate(values)
    )


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def lvm(*segments, x_columns="No", step="0,020000", row="\t{a},0\t{b},0"):
    text = f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
    for start_s, values in segments:
        clock = f"22:00:{5 + start_s:09.6f}".replace(".", ",")
        text += (
            f"\t\nChannels\t2\t\t\nSamples\t{len(values)}\t{len(values)}\t\nDate\t2024/03/01\t2024/03/01\t\n"
            f"Time\t{clock}\t{clock}\t\nY_Unit_Label\tVolts\tVolts\t\nX0\t0,0E+0\t0,0E+0\t\n"
            f"Delta_X\t{step}\t{step}\t\n***End_of_Header***\t\t\t\nX_Value\tseat\tback\tComment\n"
        ) + lines(row, values)
    return text


def opensignals(*devices, row="{n}\t0\t{a}\t{b}\t"):
    common = {"sampling rate": 50, "date": "2024-3-1", "time": "22:0:5.0"}
    header = {f"00:0{n}": {**common, **device} for n, device in enumerate(devices)}
    return f"# OpenSignals Text File Format. Version 1\n# {json.dumps(header)}\n# EndOfHeader\n" + lines(row)


def xdf(*streams):
    """Streams as (name, rate, stamps, rows); rows of text make a stream of markers."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, rate_hz, stamps, rows) in enumerate(streams):
        is_text, key = isinstance(rows[0], str), struct.pack("<I", number)
        header = (
            f"<info><name>{name}</name><type>{name}</type><nominal_srate>{rate_hz}</nominal_srate>"
            f"<channel_count>{1 if is_text else len(rows[0])}</channel_count>"
            f"<channel_format>{'string' if is_text else 'int16'}</channel_format></info>"
        )
        data += chunk(2, key + header.encode())
        for stamp, row in zip(stamps, rows, strict=True):
            values = bytes([1, len(row)]) + row.encode() if is_text else row.astype("<i2").tobytes()
            data += chunk(3, key + struct.pack("<BBBd", 1, 1, 8, stamp) + values)
    return data


def workbook(file):
    book = openpyxl.Workbook()
    book.active.append(["Gain", 10])
    sheet = book.create_sheet("Night")
    for row in (["Bed study"], [], ["When", "seat", "back"]):
        sheet.append(row)
    for n, row in enumerate(VALUES.tolist()):
        sheet.append([START + timedelta(seconds=n / 50), *row])
    book.save(file)


def matlab_73(file):
    with h5py.File(file, "w", userblock_size=512) as hdf:
        hdf["night/seat"], hdf["night/back"] = VALUES.T[:1], VALUES.T[1:]
        hdf["night/Fs"] = [[50.0]]
        hdf["night/owner"] = np.array([[ord("x")]] * 60, np.uint16)
        hdf["night/owner"].attrs["MATLAB_class"] = np.bytes_("char")
        hdf["night/elsewhere"] = h5py.ExternalLink("other.mat", "/")
    file.seek(0)
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


PLUX = {"column": ["nSeq", "DI", "CH1", "CH2"], "label": ["seat", "back"], "resolution": [16, 16]}
BOOT = "\x93\xff\nets Jul 29 2019 12:21:46\nrst:0x1 (POWERON_RESET),boot:0x13\nload:0x3fff0030,len:1184\n"
BIOPAC = "night.acq\n20 msec/sample\n2 channels\nseat\nVolts\nback\n\n"
STAMPS = 100 + np.arange(60) / 50
FIELDS = np.rec.fromarrays([STAMPS, *VALUES.T], names="time,seat,back")
NAMED = {"seat": VALUES[:, 0], "back": VALUES[:, 1]}

FILES = {
    "one header.lvm": ("LabVIEW", lvm((0, VALUES))),
    "segments.lvm": ("LabVIEW", lvm((0, VALUES[:30]), (0.61, VALUES[30:]))),
    "x from zero.lvm": (
        "LabVIEW",
        lvm((0, VALUES[:30]), (0.6, VALUES[30:]), x_columns="One", row="{s}\t{a}\t{b}"),
    ),
    "no real delta.lvm": ("LabVIEW", lvm((0, VALUES), x_columns="One", step="1,000000", row="{s}\t{a}\t{b}")),
    "commas.lvm": ("LabVIEW", lvm((0, VALUES)).replace(",", ".").replace("\t", ",")),
    "plux.txt": ("OpenSignals", opensignals(PLUX)),
    "two devices.txt": (
        "OpenSignals",
        opensignals(
            {"column": ["nSeq", "I1", "A1"], "label": ["back"], "position": 1},
            {"column": ["nSeq", "DI", "CH1"], "label": ["seat"], "position": 0},
            row="{n}\t0\t{a}\t{n}\t1\t{b}",
        ),
    ),
    "biopac.txt": ("BIOPAC text", BIOPAC + "milliSec\tCH1\tCH2\t\n\t60\t60\t\n" + lines("{ms}\t{a}\t{b}\t")),
    "biopac without time.txt": ("BIOPAC text", BIOPAC + "CH1,CH2,\n60,60,\n" + lines("{a},{b},")),
    "labels.log": ("serial log", BOOT + lines("millis:{ms},seat:{a},back:{b}")),
    "a label a line.log": ("serial log", "Sample rate: 50 Hz\n" + lines("seat = {a}\nback = {b}")),
    "units.log": ("serial log", lines("t={ms}ms  seat: {a} mV  back: {b} m/s^2")),
    "arduino.txt": ("serial log", "12:00:00.000 -> seat,back\n" + lines("12:00:{s:06.3f} -> {a},{b}")),
    "teleplot.log": ("serial log", BOOT + lines(">seat:{ms}:{a}§mV\n>back:{ms}:{b}|g")),
    "phyphox.csv": (
        "delimited text",
        '"Time (s)";"seat";"back"\n' + lines("{s:.9E};{a};{b}").replace(".", ","),
    ),
    "packed.csv.gz": (
        "delimited text",
        gzip.compress(("t,seat,back\n" + lines("{s},{a},{b}")).encode(), mtime=0),
    ),
    "book.xlsx": ("Excel", saved(workbook)),
    "fields.npy": ("NumPy", saved(lambda file: np.save(file, FIELDS))),
    "arrays.npz": ("NumPy", saved(lambda file: np.savez_compressed(file, **NAMED, fs=50))),
    "vectors.mat": (
        "MATLAB",
        saved(lambda file: scipy.io.savemat(file, {**NAMED, "fs": 50, "beats": [1, 2]})),
    ),
    "version 4.mat": (
        "MATLAB",
        saved(lambda file: scipy.io.savemat(file, {**NAMED, "dt": 0.02}, format="4")),
    ),
    "struct.mat": (
        "MATLAB",
        saved(lambda file: scipy.io.savemat(file, {"night": {"t": STAMPS, **NAMED}}, do_compression=True)),
    ),
    "biopac.mat": (
        "MATLAB",
        saved(
            lambda file: scipy.io.savemat(
                file, {"data": VALUES, "labels": list(NAMED), "isi": 20, "isi_units": "ms"}
            )
        ),
    ),
    "version 7.3.mat": ("MATLAB", saved(matlab_73)),
}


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


SEEDS = {
    **{
        name: content.encode() if isinstance(content, str) else content
        for name, (_, content) in FILES.items()
    },
    "one.xdf": xdf(("mat", 50, STAMPS, VALUES), ("notes", 0, [100.5], ["turn"])),
    "two.xdf": xdf(("mat", 50, STAMPS[:9], VALUES[:9]), ("ECG", 25, STAMPS[:18:2], VALUES[:9])),
    "openbci.txt": (
        "%OpenBCI Raw EEG Data\n%Sample Rate = 50 Hz\n" + lines("{n}, {a}, {b}, 12:00:{s:06.3f}")
    ).encode(),
    "night.hea": b"night 2 50 60\nnight.dat 16 20(1)/mV 16 0 0 0 0 BCG\nnight.dat 16 100/mV 12 0 0 0 0 II\n",
}
SCRAPS = st.binary(max_size=6) | st.sampled_from(
    [*(bytes([byte]) for byte in b'\n\t ,;:.-"#09\0\xff'), b"1e308", b"1e-320", b"nan", b"inf", b"9" * 30]
)
PLACES = st.integers(0, 400) | st.integers(0, 20_000)


def samples_or_a_clear_error(open_it):
    with contextlib.suppress(FileError):
        source = open_it()
        items = list(source.read())
        assert len(source.info.samples) == len(source.info.channels) > 0
        assert all(
            0 < channel.rate_hz < math.inf or math.isnan(channel.rate_hz) for channel in source.info.channels
        )
        assert source.info.duration_s is None or 0 < source.info.duration_s < math.inf
        assert any(isinstance(item, Block) for item in items)


@pytest.mark.parametrize("name", SEEDS)
@settings(max_examples=25)
@given(
    edits=st.lists(st.tuples(PLACES, SCRAPS, st.booleans()), min_size=1, max_size=5), cut=st.none() | PLACES
)
def test_a_damaged_file_gives_samples_or_a_clear_error(tmp_path_factory, name, edits, cut):
    data = bytearray(SEEDS[name])
    for place, scrap, overwrite in edits:
        data[place % len(data) : place % len(data) + len(scrap) * overwrite] = scrap
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(data[:cut])
    path.with_name("night.dat").write_bytes(VALUES.astype("<i2").tobytes())
    samples_or_a_clear_error(lambda: open_file(path))


@pytest.mark.parametrize(
    "kind", [kind for kind in bcgtui_readers() if kind.__name__ not in ("EdfReader", "RecordedCsvReader")]
)
@given(data=st.lists(SCRAPS, max_size=60).map(b"".join))
def test_any_bytes_give_samples_or_a_clear_error(tmp_path_factory, kind, data):
    path = tmp_path_factory.getbasetemp() / f"any{kind.suffixes[0]}"
    path.write_bytes(data)
    assert 0 <= kind.claims(path, data) <= 100
    samples_or_a_clear_error(lambda: OpenFile(kind, path, None))
