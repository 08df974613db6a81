"""Teleplot and SerialPlot."""

import numpy as np
import pytest

from bcgtui_sdk.wire import SerialPlotDecoder, TeleplotDecoder, encode_serialplot, encode_teleplot
from wire.decoding import lines, timeline, values

ROWS = [[float(n), float(-n)] for n in range(1, 9)]


def test_teleplot_names_become_channels_and_no_round_is_lost():
    decoder = TeleplotDecoder(None, 50)
    assert timeline(decoder, b"boot\n" + encode_teleplot(np.array(ROWS), ["left", "right"])) == ROWS
    assert decoder.labels == ["left", "right"]


def test_teleplot_units_and_flags_are_ignored():
    assert values(TeleplotDecoder(1, 50), lines(*[">bcg:1.5§mV|np"] * 6)) == [1.5] * 6


def test_teleplot_stamps_reveal_lost_and_repeated_lines():
    data = lines(*(f">bcg:{20 * n}:{n}" for n in (0, 1, 2, 3, 4, 4, 7, 8)))
    assert values(TeleplotDecoder(1, 50), data) == [0, 1, 2, 3, 4, "lost", "lost", 7, 8]


def test_teleplot_stamps_keep_a_round_together_when_opened_in_its_middle():
    sent = [f">{name}:{20 * n}:{n}" for n in range(8) for name in "ab"]
    assert timeline(TeleplotDecoder(2, 50), lines(*sent[1:])) == [[None, 0], *([n, n] for n in range(1, 8))]


@pytest.mark.parametrize("status", [">battery:87", ">:tared", ">state:ok|t", "tared"])
@pytest.mark.parametrize("place", [2, 6])
def test_a_teleplot_status_line_shifts_no_time(status, place):
    sent = [f">bcg:{n}" for n in range(8)]
    assert values(TeleplotDecoder(1, 50), lines(*sent[:place], status, *sent[place:])) == list(range(8))


def test_a_damaged_teleplot_line_costs_its_own_value():
    decoder = TeleplotDecoder(2, 50)
    data = encode_teleplot(np.array(ROWS), "ab").replace(b">a:7", b">a:\xff")
    assert timeline(decoder, data) == [*ROWS[:6], [None, -7], ROWS[7]]
    assert decoder.corrupt_frames == 1


def test_the_wrong_number_of_teleplot_names_is_explained():
    decoder = TeleplotDecoder(1, 50)
    assert values(decoder, encode_teleplot(np.array(ROWS), "ab")) == []
    assert "2 names" in decoder.problem


def test_a_serialplot_frame_worked_by_hand():
    assert values(SerialPlotDecoder(1, 50), bytes.fromhex("AA BB 02 34 12 46")) == [0x1234]


@pytest.mark.parametrize("size_byte", [True, False])
@pytest.mark.parametrize("checksum", [True, False])
def test_every_serialplot_variant_reads_back(size_byte, checksum):
    data = encode_serialplot(np.array(ROWS), "int24", size_byte, checksum)
    assert (
        timeline(SerialPlotDecoder(2, 50, "int24", size_byte, checksum), data[3:] + data) == ROWS[1:] + ROWS
    )


def test_a_damaged_serialplot_frame_is_counted_and_keeps_its_time():
    data = bytearray(encode_serialplot(np.array(ROWS)))
    data[2 * 8 + 3] ^= 1
    decoder = SerialPlotDecoder(2, 50)
    assert values(decoder, bytes(data)) == [1, 2, "lost", 4, 5, 6, 7, 8]
    assert decoder.corrupt_frames == 1


def test_a_status_line_between_serialplot_frames_shifts_no_time():
    data = encode_serialplot(np.array(ROWS))
    assert values(SerialPlotDecoder(2, 50), data[:16] + b"battery 87%\r\n" + data[16:]) == list(range(1, 9))
