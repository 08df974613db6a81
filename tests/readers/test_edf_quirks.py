"""EDF and BDF files as recorders bend the standard."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bcgtui_sdk import FileError, Marker

WAVE = np.rint(1000 * np.sin(np.arange(200) / 8)).astype(int)
SIGNAL = {"label": "seat", "unit": "mV", "low": -1, "high": 1, "min": -2000, "max": 2000, "count": 50}
SIGNAL_WIDTHS = [("label", 16), ("", 80), *((key, 8) for key in ("unit", "low", "high", "min", "max"))]
SIGNAL_WIDTHS += [("", 80), ("count", 8), ("", 32)]
WIDTHS = {"version": 8, "patient": 80, "recording": 80, "date": 8, "time": 8, "size": 8, "kind": 44}
WIDTHS |= {"records": 8, "duration": 8, "signals": 4}


def edf(*signals, onsets=None, values=WAVE, pad=b" ", padding=0, width=2, **changed):
    """Four records of a second. With `onsets`, each record gets those bytes as its annotations."""
    signals = [SIGNAL | each for each in signals or [{}]]
    signals += [SIGNAL | {"label": "EDF Annotations", "count": 20}] * bool(onsets)
    size = 256 * (len(signals) + 1) + padding
    fields = {"version": 0, "date": "01.03.24", "time": "22.00.05", "size": size, "records": 4, "duration": 1}
    fields |= {"signals": len(signals), **changed}
    cells = [(fields.get(key, ""), length) for key, length in WIDTHS.items()]
    cells += [(each.get(key, ""), length) for key, length in SIGNAL_WIDTHS for each in signals]
    data = b"".join(
        (cell if isinstance(cell, bytes) else str(cell).encode()).ljust(length, pad) for cell, length in cells
    ).ljust(size)
    for record, samples in enumerate(np.split(values, 4)):
        data += b"".join((value % 256**width).to_bytes(width, "little") for value in samples.tolist())
        data += onsets[record].ljust(20 * width, b"\0") if onsets else b""
    return data


def at(*onsets_s):
    return [b"+%g\x14\x14\0" % onset_s for onset_s in onsets_s]


BENT = {
    "zeros for spaces": edf(pad=b"\0"),
    "version to the right": edf(version="       0"),
    "a line end in a field": edf(patient="two\nlines"),
    "no count of records": edf(records=""),
    "decimal commas": edf({"low": "-1,0", "high": "1,0"}, duration="1,0"),
    "whole numbers with a point": edf({"min": "-2000.00", "count": "50.0"}),
    "a signal with no samples": edf({"label": "off", "count": 0}, {}),
    "a wrong header size": edf(size=256),
    "a padded header": edf(padding=512),
    "onsets that creep": edf(kind="EDF+C", onsets=at(0, 1.4, 2.8, 4.2)),
}


@pytest.mark.parametrize("how", BENT)
def test_a_bent_header_reads_as_a_sound_one(read, how):
    got = read(BENT[how], "a.edf")
    assert_array_equal(got.samples()[:, 0], WAVE)
    assert (got.names, got.rates, got.gaps, got.notes) == (["seat"], [50], [], "")
    assert got.info.channels[0].scale == 0.0005


@pytest.mark.parametrize(
    ("signal", "unit", "scale", "limits"),
    [
        ({"low": "", "high": ""}, "", 1, (-2000, 2000)),
        ({"min": 0, "max": 0}, "", 1, None),
        ({"min": 2000, "max": -2000}, "mV", -0.0005, (-2000, 2000)),
        ({"min": -100, "max": 100}, "mV", 0.01, None),
        ({"unit": "µV"}, "µV", 0.0005, (-2000, 2000)),
        ({"unit": b"\xb5V"}, "µV", 0.0005, (-2000, 2000)),
        ({"min": 0, "max": 40_000}, "mV", 0.00005, None),
    ],
)
def test_only_a_scale_and_limits_that_hold_are_passed_on(read, signal, unit, scale, limits):
    got = read(edf(signal), "a.edf")
    [channel] = got.info.channels
    assert (channel.unit, channel.scale, channel.digital_range) == (unit, scale, limits)
    assert_array_equal(got.samples()[:, 0], WAVE)


def test_unsigned_samples_do_not_wrap(read):
    got = read(edf({"min": 0, "max": 65_535}, values=WAVE + 32_768), "a.edf")
    assert_array_equal(got.samples()[:, 0], WAVE + 32_768)


@pytest.mark.parametrize(
    ("changed", "gaps"),
    [
        ({"kind": "EDF+C", "onsets": at(0, 1, 5, 6)}, [(100, 3)]),
        ({"kind": "EDF+D", "onsets": at(7, 8, 0, 1)}, [(100, None)]),
        ({"kind": "EDF+D", "onsets": at(0, 1, 5, 6), "version": b"\xffBIOSEMI", "width": 3}, [(100, 3)]),
    ],
)
def test_a_jump_between_records_breaks_the_signal_whatever_the_file_calls_itself(read, changed, gaps):
    got = read(edf(**changed), "a.edf")
    assert (got.names, got.gaps) == (["seat"], gaps)
    assert_array_equal(got.samples()[:, 0], WAVE)


def test_an_annotation_that_runs_on_from_the_records_time_keeps_its_own(read):
    onsets = [*at(0), b"+1\x14\x14+1.5\x14turn\x14\0", b"+2\x14\x14+5\x14\0", *at(3)]
    assert read(edf(kind="EDF+C", onsets=onsets), "a.edf").markers == [Marker(1.5, "turn"), Marker(2, "+5")]


@pytest.mark.parametrize(("short", "year"), [("70", 1970), ("yy", 2090)])
def test_the_century_comes_from_the_full_date(read, short, year):
    got = read(edf(date=f"01.03.{short}", recording=f"Startdate 01-MAR-{year} X X X"), "a.edf")
    assert got.info.start_time == datetime(year, 3, 1, 22, 0, 5)


def test_bytes_after_the_last_record_are_not_called_a_loss(read):
    assert read(edf() + bytes(30), "a.edf").notes.startswith("30 bytes after the last record")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (edf(signals="many"), "how many signals"),
        (edf(duration=0), "no duration"),
        (edf({"count": "x"}), "'x' samples in a record"),
    ],
    ids=["signals", "duration", "count"],
)
def test_a_field_that_places_the_samples_is_never_guessed(read, data, cause):
    with pytest.raises(FileError, match=cause):
        read(data, "a.edf")


@pytest.mark.parametrize(
    ("version", "width"),
    [
        (b"0   \xff", 2),
        (b"0\r", 2),
        (b"0\n", 2),
        (b"\xff", 2),
        (b"0.0", 2),
        (b" BIOSEMI", 3),
        (b"\xffBIOSEM?", 3),
    ],
)
def test_stray_bytes_in_the_version_do_not_hide_the_format(read, version, width):
    assert_array_equal(read(edf(version=version, width=width), "night.edf").samples()[:, 0], WAVE)
