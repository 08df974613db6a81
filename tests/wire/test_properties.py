"""Any bytes give samples or nothing, and cutting them anywhere changes nothing."""

import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcgtui_generic import Serial
from bcgtui_sdk import Gap, wire
from wire.decoding import timeline

SENSORS = [
    Serial(format="auto"),
    Serial(format="text"),
    Serial(format="text", counter="1"),
    Serial(format="text", millis="1"),
    Serial(format="teleplot"),
    Serial(format="frames", sample="float32"),
    Serial(format="frames"),
    Serial(format="serialplot"),
    Serial(format="serialplot", size_byte=False, checksum=False),
]
ROWS = np.arange(1000.0, 1040).reshape(-1, 2)
STREAMS = [
    wire.encode_text(ROWS),
    wire.encode_text(ROWS, "ab"),
    wire.encode_teleplot(ROWS, "ab"),
    b"".join(b">a:%d:%d\n" % (20 * n, n) for n in range(20)),
    wire.FrameEncoder()(ROWS),
    wire.FrameEncoder(samples_per_frame=4, sequence=65534)(ROWS),
    wire.encode_serialplot(ROWS),
]
AWKWARD = [
    *(b"\xaa\xbb", b"\xaa", b"\r", b"\n", b",", b":", b"-", b".", b">", b"nan", b"ovf", b"1e999", b"9" * 400),
    *(b"1e308,-1e308\n-1e308,1e308\n" * 3, b">a:1e308:1\n>a:-1e308:1\n" * 3, "ınf,٣\n".encode() * 6),
]
stretches = st.builds(
    lambda stream, start, length: stream[start : start + length],
    st.sampled_from(STREAMS),
    st.integers(0, 30),
    st.integers(0, 400),
)
streams = st.lists(stretches | stretches | st.sampled_from(AWKWARD) | st.binary(max_size=30), max_size=12)


@given(streams.map(b"".join), st.lists(st.integers(0, 1500), max_size=20))
def test_any_bytes_give_the_same_sound_result_however_they_are_cut(data, cuts):
    pieces = [data[start:end] for start, end in pairwise([0, *sorted(cuts), None])]
    for sensor in SENSORS:
        whole, *others = (sensor.wire_decoder(None, 50) for _ in range(3))
        found = timeline(whole, data)
        assert timeline(others[0], *pieces) == found
        assert timeline(others[1], *(data[at : at + 1] for at in range(len(data)))) == found
        assert {each.corrupt_frames for each in others} == {whole.corrupt_frames}
        assert len({len(item) for item in found if isinstance(item, list)}) <= 1
        assert all(0 <= item.duration_s < 2**32 for item in found if isinstance(item, Gap))


@pytest.mark.parametrize("filler", [b"1", b"a", b"a:1 ", b" ", b">", b"\xaa\xbb"])
def test_endless_rubbish_takes_bounded_memory(filler):
    decoder = Serial().wire_decoder(None, 50)
    piece = filler * (4000 // len(filler))
    tracemalloc.start()
    try:
        for count in range(100):
            assert not decoder.feed(piece + b"?\n" * (count % 20 == 0))
        assert tracemalloc.get_traced_memory()[0] < 200_000
    finally:
        tracemalloc.stop()
