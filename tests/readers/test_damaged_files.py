"""Any bytes give samples or a clear error."""

import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcgtui.files.opening import open_file
from bcgtui.files.plugin import bcgtui_readers
from bcgtui_sdk import Block, FileError
from readers.layouts import FILES, STAMPS, VALUES, lines, xdf

# wfdb's own use of pandas.
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")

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
    "resaved.csv": (
        '"# bcgtui:run simulated=true",,\n# bcgtui:channel name=seat rate_hz=50.0,,\ntime_s,seat,back\n'
        + lines("{s},{a},{b}")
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
    "kind", [kind for kind in bcgtui_readers() if kind.name not in ("edf", "bcgtui-csv")]
)
@given(data=st.lists(SCRAPS, max_size=60).map(b"".join))
def test_any_bytes_give_samples_or_a_clear_error(tmp_path_factory, kind, data):
    path = tmp_path_factory.getbasetemp() / f"any{kind.suffixes[0]}"
    path.write_bytes(data)
    assert 0 <= kind.claims(path, data) <= 100
    samples_or_a_clear_error(lambda: kind(path, None))
