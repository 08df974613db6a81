import binascii
import struct

import numpy as np
import pytest

from bcgtui_sdk import Gap
from bcgtui_sdk.wire import SAMPLE_RANGES, AutoDecoder, FrameDecoder, FrameEncoder, TextDecoder
from wire.decoding import lines, timeline, values


def frame(sequence, *samples):
    body = struct.pack(f"<HH{len(samples)}h", sequence, 2 * len(samples), *samples)
    return b"\xaa\xbb" + body + struct.pack("<H", binascii.crc_hqx(body, 0xFFFF))


def frames(*sequences):
    return b"".join(frame(sequence, sequence % 1000) for sequence in sequences)


def test_the_encoder_writes_the_documented_layout():
    assert FrameEncoder("int16", 2, sequence=7)(np.array([[1.0, -2], [3, 4]])) == frame(7, 1, -2, 3, 4)


@pytest.mark.parametrize("sample", SAMPLE_RANGES)
def test_every_sample_type_keeps_its_extremes(sample):
    low, high = SAMPLE_RANGES[sample] or (-1.5, 2.0**100)
    rows = [[low, high], [0, 1], [high, low]]
    assert timeline(FrameDecoder(2, 50, sample), FrameEncoder(sample, 3)(np.array(rows, float))) == rows


def test_boot_text_and_a_fragment_are_no_damage():
    decoder = FrameDecoder(1, 50)
    assert values(decoder, b"boot \xaa\xbb\r\n" + frame(4, 9)[3:] + frames(5, 6)) == [5, 6]
    assert decoder.corrupt_frames == 0


def test_lost_frames_become_a_gap_of_their_length():
    assert timeline(FrameDecoder(1, 50), frame(0, 1, 2) + frame(4, 3, 4))[2] == Gap(6 / 50, "lost frames")


def test_the_sequence_wraps():
    assert values(FrameDecoder(1, 50), frames(65534, 65535, 0, 1)) == [534, 535, 0, 1]
    assert values(FrameDecoder(1, 50), frames(65534, 1)) == [534, "lost", "lost", 1]


def test_repeated_frames_come_once_even_after_reopening():
    decoder = FrameDecoder(1, 50)
    assert values(decoder, frames(0, 1, 1, 2, 0, 1, 2, 3)) == [0, 1, 2, 3]
    decoder.resync()
    assert values(decoder, frames(2, 3, 4)) == [4]


def test_a_reset_board_leaves_the_gap_to_the_clock():
    _, gap, row = timeline(FrameDecoder(1, 50), frames(900, 0))
    assert (gap.duration_s, gap.exact, row) == (0.02, False, [0])


@pytest.mark.parametrize("bit", range(80))
def test_any_flipped_bit_costs_that_frame_alone(bit):
    damaged = bytearray(frames(2))
    damaged[bit // 8] ^= 1 << bit % 8
    decoder = FrameDecoder(1, 50)
    assert values(decoder, frames(0, 1) + damaged + frames(3, 4)) == [0, 1, "lost", 3, 4]
    assert decoder.corrupt_frames == 1


def test_each_of_several_damaged_frames_is_counted():
    decoder = FrameDecoder(1, 50)
    values(decoder, frames(0) + b"".join(frames(n)[:-1] + b"?" for n in (1, 2, 3)) + frames(4))
    assert decoder.corrupt_frames == 3


def test_a_status_line_between_frames_shifts_no_time():
    assert values(FrameDecoder(1, 50), frames(0, 1) + b"battery 87%\r\n" + frames(2)) == [0, 1, 2]


def test_samples_that_look_like_a_sync_or_a_frame_are_samples():
    inner = struct.unpack("<5h", frame(1, 5))
    data = frame(0, *[-17494] * 5) + frame(1, *inner)
    assert values(FrameDecoder(1, 50), *(bytes([byte]) for byte in data)) == [*[-17494] * 5, *inner]


def test_a_sequence_that_looks_like_a_sync_is_a_sequence():
    assert values(FrameDecoder(1, 50), frames(0xBBA9, 0xBBAA, 0xBBAB)) == [41, 42, 43]


def test_frames_of_the_wrong_size_are_explained():
    decoder = FrameDecoder(2, 50)
    assert values(decoder, frames(0, 1)) == []
    assert "'sample' and 'channels'" in decoder.problem


def test_a_long_run_of_syncs_is_skipped():
    assert values(FrameDecoder(1, 50), *[b"\xaa\xbb" * 500] * 200, frames(0, 1)) == [0, 1]


def auto():
    return AutoDecoder(FrameDecoder(1, 50), TextDecoder(1, 50))


def test_auto_tells_text_from_frames_and_loses_nothing():
    assert values(auto(), b"ready\n" + frames(0, 1, 2)) == [0, 1, 2]
    assert values(auto(), lines(*range(9))) == list(range(9))
    assert values(auto(), b"0\n" * 100) == [0] * 100


@pytest.mark.parametrize("skipped", [0, 8])
def test_auto_is_not_fooled_by_samples_that_read_as_lines(skipped):
    samples = [0x0A30 + n % 10 for n in range(20)]
    assert values(auto(), (frame(0, *samples) + frame(1, *samples))[skipped:]) == samples * (
        1 if skipped else 2
    )
