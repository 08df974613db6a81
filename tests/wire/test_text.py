import numpy as np
import pytest

from bcgtui_sdk import Gap
from bcgtui_sdk.wire import TextDecoder, encode_text
from wire.decoding import lines, timeline, values

ESP32_BOOT = lines(
    "ets Jul 29 2019 12:21:46",
    "",
    "rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)",
    "configsip: 0, SPIWP:0xee",
    "mode:DIO, clock div:2",
    "load:0x3fff0030,len:1184",
    "ho 0 tail 12 room 4",
    "clock div:2",
    "entry 0x400805e4",
)
STEADY = [2048, 2051, 2047, 2043, 2050, 2055, 2049, 2046]
NOISY = [23, -40, 310, -280, 95, 12, -150]


@pytest.mark.parametrize(
    ("line", "labels"),
    [
        ("1,-2.5", ["", ""]),
        ("1 -2.5", ["", ""]),
        ("1\t-25e-1\t", ["", ""]),
        ("left:1,right:-2.5", ["left", "right"]),
        ("left: 1 right: -2.5", ["left", "right"]),
    ],
)
def test_every_form_of_the_arduino_plotter_is_read(line, labels):
    decoder = TextDecoder(None, 50)
    assert timeline(decoder, lines(*[line] * 6)) == [[1, -2.5]] * 6
    assert decoder.labels == labels


@pytest.mark.parametrize("boot", [b"", b"\n", b"ready\n", ESP32_BOOT, b"\xff\x00\xfe\n", b"17\nstarting\n"])
@pytest.mark.parametrize(
    "samples", [STEADY, list(range(12)), list(range(1, 9)), [-5, 3, -9, 12, 0, 4], [0] * 6]
)
def test_the_very_first_sample_is_kept(boot, samples):
    if boot.startswith(b"17"):
        samples = STEADY
    assert values(TextDecoder(1, 50), boot + lines(*samples)) == samples


@pytest.mark.parametrize("fragment", ["048", "48", "8", "cg:2048", ",2048"])
def test_a_fragment_is_no_sample(fragment):
    assert values(TextDecoder(1, 50), lines(fragment, *STEADY)) == STEADY


@pytest.mark.parametrize("template", ["{0:.0f}", "{0:.2f}", "{0:.0f},{0:.0f}", "bcg:{0:.0f}", "{0:.3e}"])
@pytest.mark.parametrize(("offset", "size"), [(0, 300), (9500, 300), (1000, 20), (-80_000, 2000)])
def test_opening_anywhere_in_a_line_gives_no_wrong_value(template, offset, size):
    rng = np.random.default_rng(1)
    for _ in range(40):
        signal = offset + size * (np.sin(rng.uniform(0, 7) + 0.3 * np.arange(8)) + rng.normal(0, 0.1, 8))
        data = lines(*(template.format(value) for value in signal))
        truth = timeline(TextDecoder(None, 50), b"\n" + data)
        for cut in range(1, data.index(b"\n") + 1):
            found = timeline(TextDecoder(None, 50), data[cut:])
            assert found[-7:] == truth[1:]
            assert all(row[0] in (None, truth[0][0]) for row in found[:-7]), data[cut:]


def test_a_first_value_that_may_be_cut_keeps_its_time_but_not_its_value():
    assert values(TextDecoder(1, 50), lines(*NOISY)) == [None, *NOISY[1:]]


def test_after_a_quiet_opening_the_first_line_is_whole():
    decoder = TextDecoder(1, 50)
    decoder.heard_silence()
    assert values(decoder, lines(*NOISY)) == NOISY


@pytest.mark.parametrize(
    "status",
    [
        "battery 87%",
        "battery:87",
        "offsets: 120 130",
        "# 42",
        "----",
        "OK",
        "T=23.5",
        "bcg sensor ready",
        "[12] tared",
        "3.7V",
    ],
)
@pytest.mark.parametrize("label", ["", "bcg:"])
@pytest.mark.parametrize("place", [1, 3, 6])
def test_a_status_line_costs_no_sample_and_shifts_no_time(status, label, place):
    sent = [f"{label}{value}" for value in STEADY]
    decoder = TextDecoder(1, 50)
    assert values(decoder, lines(*sent[:place], status, *sent[place:])) == STEADY
    assert decoder.corrupt_frames == 0


def test_a_line_with_an_extra_labelled_value_is_still_a_sample():
    sent = [f"bcg:{value}" for value in STEADY]
    sent[6] += ",battery:87"
    assert values(TextDecoder(1, 50), lines(*sent)) == STEADY


@pytest.mark.parametrize("damaged", [b"20\xff8", b"20x8", b"2048,2049", b"9" * 5000 + b"1"])
def test_a_damaged_line_is_counted_and_keeps_its_time(damaged):
    decoder = TextDecoder(1, 50)
    found = values(decoder, lines(*STEADY) + damaged + b"\n" + lines(*STEADY))
    assert [each for each in found if each != "lost"] == STEADY * 2
    assert found.count("lost") == (len(damaged) < 100)
    assert decoder.corrupt_frames == 1


def test_boot_text_in_the_middle_leaves_the_gap_to_the_clock():
    found = timeline(TextDecoder(1, 50), lines(*STEADY) + ESP32_BOOT + lines(*STEADY))
    gaps = [item for item in found if isinstance(item, Gap)]
    assert {(gap.duration_s, gap.exact) for gap in gaps} == {(0, False)}
    assert [item[0] for item in found if isinstance(item, list)] == STEADY * 2


def test_what_is_no_number_is_a_missing_value():
    assert values(TextDecoder(1, 50), lines(*STEADY, "ovf", "nan", "-inf", "1e999"))[8:] == [None] * 4


def test_half_a_line_is_not_joined_to_the_next_opening():
    decoder = TextDecoder(1, 50)
    assert values(decoder, lines(*STEADY) + b"20") == STEADY
    decoder.resync()
    assert values(decoder, lines(51, *STEADY)) == STEADY


def test_the_wrong_number_of_columns_is_explained():
    decoder = TextDecoder(1, 50)
    assert values(decoder, lines(*["1,2"] * 9)) == []
    assert "hold 2 values" in decoder.problem
    decoder = TextDecoder(1, 50, counter="n")
    assert values(decoder, lines(*["1,2"] * 9)) == []
    assert "no column 'n'" in decoder.problem


def test_encoded_lines_read_back_exactly():
    samples = np.random.default_rng(0).integers(-(2**31), 2**31, (20, 3)).astype(float)
    assert timeline(TextDecoder(3, 50), encode_text(samples, "abc")) == samples.tolist()


def counted(stamps, rate_hz=50, **column):
    """Each line's value is its place in `stamps`."""
    data = lines("", *(f"{stamp},{place}" for place, stamp in enumerate(stamps)))
    return values(TextDecoder(1, rate_hz, **column), data, rate_hz=rate_hz)


def test_a_counter_reveals_lost_lines():
    assert counted([1, 2, 3, 4, 5, 8, 9], counter="1") == [0, 1, 2, 3, 4, "lost", "lost", 5, 6]


def test_a_counter_is_found_by_its_label():
    data = lines(*(f"bcg:{10 * n},n:{n}" for n in (1, 2, 3, 4, 5, 7)))
    assert values(TextDecoder(1, 50, counter="n"), data) == [10, 20, 30, 40, 50, "lost", 70]


@pytest.mark.parametrize(
    ("low", "top"), [(0, 10), (0, 100), (0, 256), (0, 2**16), (0, 2**32), (-(2**15), 2**15)]
)
def test_a_counter_that_wraps_loses_nothing(low, top):
    assert counted([*range(top - 5, top), low, low + 1], counter="1") == list(range(7))
    assert counted([*range(top - 5, top), low + 1], counter="1") == [0, 1, 2, 3, 4, "lost", 5]


def test_a_known_wrap_sizes_a_longer_loss():
    assert counted([*range(250, 256), *range(250), 4], counter="1").count("lost") == 10


@pytest.mark.parametrize(("column", "step"), [("counter", 1), ("millis", 20)])
def test_repeated_lines_come_once(column, step):
    data = lines("", *(f"{500 + n * step},{n}" for n in (0, 1, 2, 3, 4, 4, 5, 3, 4, 5, 6)))
    assert values(TextDecoder(1, 50, **{column: "1"}), data) == list(range(7))


@pytest.mark.parametrize(("column", "step"), [("counter", 1), ("millis", 20)])
def test_a_restart_leaves_the_gap_to_the_clock(column, step):
    data = lines("", *(f"{n * step},7" for n in (600, 601, 602, 603, 604, 0, 1)))
    found = timeline(TextDecoder(1, 50, **{column: "1"}), data)
    assert not found.pop(5).exact
    assert found == [[7]] * 7


def test_millis_reveals_lost_lines():
    assert counted([0, 20, 41, 60, 80, 141, 160], millis="1") == [0, 1, 2, 3, 4, "lost", "lost", 5, 6]


@pytest.mark.parametrize("rate_hz", [50, 400, 1000, 2000])
def test_jitter_in_millis_loses_and_adds_nothing(rate_hz):
    stamps = (
        (np.arange(500) * 1000 / rate_hz + np.random.default_rng(0).uniform(0, 0.45, 500)) // 1.024 * 1.024
    )
    data = lines("", *(f"{stamp:.0f},7" for stamp in stamps))
    assert values(TextDecoder(1, rate_hz, millis="1"), data, rate_hz=rate_hz) == [7] * 500


def test_a_board_that_is_held_up_and_catches_up_shifts_no_time():
    assert counted([0, 20, 40, 60, 80, 155, 156, 157, 160, 180, 200], millis="1") == list(range(11))


def test_a_damaged_line_is_not_counted_twice_with_a_counter():
    data = lines("", "1,1", "2,2", "3,3", "4,4", "5,5", "6,\x00", "7,7")
    assert values(TextDecoder(1, 50, counter="1"), data) == [1, 2, 3, 4, 5, "lost", 7]


def test_lines_with_units_are_quoted_and_noise_is_not():
    decoder = TextDecoder(None, 50)
    assert not decoder.feed(b"\xf8\x80\n" * 9 + b">a:1\n" * 9)
    assert decoder.problem == ""
    assert not decoder.feed(lines(*(f"Weight: {each} g" for each in STEADY)))
    assert "'Weight: 2046 g'" in decoder.problem
    assert values(decoder, lines(*STEADY)) == STEADY
    assert decoder.problem == ""
