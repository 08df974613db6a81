"""One small recording in each format, written by its library or built to its layout."""

import gzip
import io
import json
import struct
from datetime import datetime, timedelta

import h5py
import numpy as np
import openpyxl
import scipy.io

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
