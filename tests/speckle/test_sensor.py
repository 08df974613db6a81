import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcgtui_sdk import Block, Body, Gap
from bcgtui_sdk.wire import FrameEncoder
from bcgtui_speckle import Speckle
from support import only, simulate

LINES = np.random.default_rng(0).integers(0, 256, (60, 102)).astype(float)


def rows(items):
    return np.concatenate([block.samples for block in only(Block, items)])


def in_counts(sensor, lines):
    return rows(sensor.decoder().feed(FrameEncoder("uint8")(lines)))[:, 0] * sensor.describe()[0].scale


def test_each_reduction_follows_its_formula():
    one, two, three, four = LINES[:4]
    assert in_counts(Speckle(), LINES)[1] == pytest.approx(np.abs(two - one).mean(), abs=0.01)
    modulation = np.hypot(four - two, one - three).mean()
    assert in_counts(Speckle(reduction="four-step"), LINES)[3] == pytest.approx(modulation, abs=0.01)


@pytest.mark.parametrize("reduction", ["difference", "four-step"])
def test_the_wildest_pixels_give_whole_numbers_inside_16_bits(reduction):
    sensor = Speckle(reduction=reduction)
    wild = np.tile([[0.0], [0], [255], [255]], (3, 102))
    signal = rows(sensor.decoder().feed(FrameEncoder("uint8")(np.vstack([wild, LINES]))))
    low, high = sensor.describe()[0].digital_range
    assert (signal == np.rint(signal)).all()
    assert -(2**15) <= low <= signal.min() <= signal.max() < high < 2**15


@given(st.sampled_from([1, 2, 5, 60]), st.integers(1, 900), st.sampled_from(["difference", "four-step"]))
def test_lines_a_frame_and_the_cutting_of_bytes_change_nothing(lines_a_frame, size, reduction):
    sensor = Speckle(reduction=reduction, pixels=True)
    data, decoder = FrameEncoder("uint8", lines_a_frame)(LINES), sensor.decoder()
    got = rows([item for at in range(0, len(data), size) for item in decoder.feed(data[at : at + size])])
    assert np.array_equal(got[:, 0] / 64, in_counts(sensor, LINES))
    assert np.array_equal(got[:, 1:], LINES)


@pytest.mark.parametrize("first_lost", [1, 30])
def test_lost_frames_are_a_gap_and_cause_no_spike(first_lost):
    lines = np.where(np.arange(60)[:, None] < first_lost, 10, 200) + LINES % 2
    data = FrameEncoder("uint8")(lines)
    items = Speckle().decoder().feed(data[: first_lost * 110] + data[(first_lost + 7) * 110 :])
    assert [gap.duration_s for gap in only(Gap, items)] == [pytest.approx(0.007)]
    assert len(rows(items)) == 53
    assert rows(items).max() <= 64


def test_reopening_the_port_causes_no_spike():
    decoder, encode = Speckle().decoder(), FrameEncoder("uint8")
    decoder.feed(encode(LINES % 2))
    decoder.resync()
    assert rows(decoder.feed(encode(200 + LINES % 2))).max() <= 64


def test_damage_and_a_wrong_line_length_are_reported():
    decoder = Speckle().decoder()
    assert not decoder.feed(FrameEncoder("uint8")(LINES[:, :100]))
    assert decoder.corrupt_frames == 60
    assert "102" in decoder.problem


def test_raw_pixels_are_channels_that_are_not_analysed():
    signal, *pixels = Speckle(pixels=True).describe()
    assert [signal] == Speckle().describe()
    assert (len(pixels), pixels[0].name, pixels[-1].name) == (102, "px001", "px102")
    assert {(each.role, each.rate_hz, each.digital_range) for each in pixels} == {("other", 1000, (0, 255))}


def test_the_simulated_pattern_is_speckle_and_a_dead_laser_is_flat():
    pixels = simulate(Speckle(pixels=True), Body("rest", 0), 10)[:, 1:]
    # Fully developed speckle varies by as much as its mean.
    assert 0.7 < pixels.std() / pixels.mean() < 1.1
    assert not simulate(Speckle(), Body("dead-channel", 0), 1).any()


@pytest.mark.parametrize(
    ("wire_format", "duration_s"), [("frames", 8), ("auto", 1), ("text", 1), ("serialplot", 1)]
)
def test_every_line_arrives_through_pyserial(wire_format, duration_s):
    sensor, items = Speckle(format=wire_format, pixels=True), []
    with sensor.emulate(Body("rest", 0), speed=0) as emulator:
        link = Speckle(format=wire_format, pixels=True, port=emulator.settings["port"]).link()
        link.open()
        deadline = time.monotonic() + 60
        while sum(len(item.samples) for item in items) < 1000 * duration_s and time.monotonic() < deadline:
            items += link.read()
        link.close()
    assert np.array_equal(rows(items)[: 1000 * duration_s], simulate(sensor, Body("rest", 0), duration_s))
    assert link.corrupt_frames == 0
