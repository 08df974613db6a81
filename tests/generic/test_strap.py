import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcgtui.registry import registry
from bcgtui_generic.strap import intervals_of
from bcgtui_sdk import DeviceError, UsageError
from devices.bluez import HEART_RATE
from support import wait_until


@pytest.mark.parametrize(
    ("measurement", "ticks"),
    [
        ("16 3C 00 04 E8 03", [1024, 1000]),
        ("10 3C 00 04", [1024]),
        ("11 3C 00 00 04", [1024]),
        ("18 3C 34 12 00 04", [1024]),
        ("19 3C 00 34 12 00 04", [1024]),
        ("06 3C", []),
        ("14 3C 00 04", []),
        ("10 3C 00 04 E8", []),
        ("10 3C 00 00", []),
        ("", []),
    ],
)
def test_intervals_are_read_by_the_flags(measurement, ticks):
    assert intervals_of(bytes.fromhex(measurement)) == [each / 1024 for each in ticks]


@given(st.binary(max_size=20))
def test_any_bytes_give_intervals_or_nothing(measurement):
    assert all(0 < each < 64 for each in intervals_of(measurement))


def test_the_strap_gives_its_intervals_and_reports_a_lost_link(bluez, opened):
    device, intervals_s = bluez.add("Polar H10", HEART_RATE), []
    strap = opened(registry().references["ble"]("Polar H10"))
    for measurement in ("16 3C 00 04 E8 03", "06 3C", "16 3C 00 03"):
        device.send(bytes.fromhex(measurement))
    device.switch_off()
    with pytest.raises(DeviceError, match="Lost Polar H10"):
        wait_until(lambda: intervals_s.extend(strap.read()))
    assert intervals_s == [1, 1000 / 1024, 0.75]


def test_a_watch_that_sends_only_a_rate_is_explained(bluez, opened):
    device = bluez.add("Watch", HEART_RATE)
    strap = opened(registry().references["ble"](device.address))
    for _ in range(15):
        device.send(b"\x00\x3c")
    with pytest.raises(DeviceError, match="no beat-to-beat intervals"):
        wait_until(strap.read)


def test_a_strap_needs_a_name():
    with pytest.raises(UsageError, match="ble:NAME"):
        registry().references["ble"]("")
