"""The DAQ link, through the real nidaqmx package and a stand-in for NI's library."""

import sys
import time
from contextlib import closing

import numpy as np
import pytest

from bcgtui_emfi import Emfi
from bcgtui_irarray import IrArray
from bcgtui_sdk import Block, Body, DeviceError, Gap, UsageError
from bcgtui_sdk.transports.daq import Converter, DaqDevice, DaqLink, list_devices
from devices.nidaqmx_stand_in import COUNTS_A_STEP, forget_driver, sample_numbers
from support import only, simulate, wait_until


def take(link, rows=40):
    """Everything up to at least this many more samples."""
    items = []
    wait_until(lambda: items.extend(link.read()) or sum(len(b.samples) for b in only(Block, items)) >= rows)
    return items


def samples(items):
    return np.concatenate([block.samples for block in only(Block, items)])


@pytest.fixture
def link(daq):
    with closing(IrArray(device="Dev1").link()) as opened:
        opened.open()
        yield opened
    assert daq.open_tasks == 0


@pytest.mark.parametrize("sensor", [IrArray(device="dev1", rate_hz=400), Emfi(device="Dev1")])
def test_every_sample_arrives_once_as_the_devices_own_step(daq, sensor):
    with closing(sensor.link()) as link:
        link.open()
        items = take(link, 100)
    counts, channels = samples(items), sensor.describe()
    numbers = sample_numbers(counts)
    assert not only(Gap, items)
    assert set(np.diff(numbers)) == {1}
    for index in range(2, len(channels)):
        steps = -100 * index - numbers % 50
        assert np.array_equal(counts[:, index], steps * COUNTS_A_STEP)
        assert np.array_equal(counts[:, index] * channels[index].scale, steps * 20 / 2**14)
    assert {(each.unit, each.digital_range) for each in channels} == {("V", (-32768, 32767))}


def test_eight_channels_are_single_ended_and_overrange_stops_at_the_rail(daq):
    with closing(IrArray(device="Dev1", channels=8).link()) as link:
        link.open()
        assert set(samples(take(link, 5))[:, 7]) == {32767}


def test_inputs_give_the_order_of_the_columns(daq):
    with closing(IrArray(device="Dev1", channels=3, inputs=("ai3", "AI0", "ai1")).link()) as link:
        link.open()
        counts = samples(take(link, 5))
    assert np.array_equal(counts[:, 0] / COUNTS_A_STEP, -300 - sample_numbers(counts[:, 1:]) % 50)


def test_a_finer_converter_keeps_the_same_volts(daq):
    converter = Converter(10, bits=24)
    with closing(DaqLink("Dev1", ["ai0", "ai1"], 200, converter)) as link:
        link.open()
        assert set(np.diff(sample_numbers(samples(take(link, 10)) / 256))) == {1}
    assert converter.digital_range == (-(2**23), 2**23 - 1)


def test_an_overflow_is_a_gap_that_never_claims_more_than_was_lost(daq, link):
    before = samples(take(link))
    daq.plug("Dev1", "overflow")
    time.sleep(0.3)
    gap, *after = take(link)
    lost_s = (sample_numbers(samples(after))[0] - sample_numbers(before)[-1] - 1) / 200
    assert (gap.cause, gap.exact) == ("buffer overflow", False)
    assert 0.3 <= gap.duration_s <= lost_s + 1 / 200
    assert not only(Gap, after)


def test_a_time_out_loses_nothing(daq, link):
    before = take(link)
    daq.plug("Dev1", "late")
    assert [link.read() for _ in range(3)] == [[], [], []]
    daq.plug("Dev1")
    assert set(np.diff(sample_numbers(samples(before + take(link))))) == {1}


def test_a_read_cut_short_is_a_gap_of_just_its_length(daq, link):
    before = samples(take(link))
    daq.plug("Dev1", "cut-short")
    time.sleep(0.1)
    (gap,) = link.read()
    daq.plug("Dev1")
    assert gap.exact
    assert (
        round(gap.duration_s * 200) == sample_numbers(samples(take(link)))[0] - sample_numbers(before)[-1] - 1
    )


def test_a_silent_device_does_not_block_and_reopening_revives_it(daq, link):
    daq.plug("Dev1", "silent")
    assert [link.read() for _ in range(3)] == [[], [], []]
    assert "Dev1" in link.explain_silence()
    link.close()
    link.open()
    assert len(samples(take(link))) >= 40


def test_an_unplugged_device_is_found_again_under_another_name(daq, link):
    before = samples(take(link))
    daq.unplug("Dev1")
    with pytest.raises(DeviceError, match=r"^Lost Dev1: [^\n]*-88709[^\n]*Check the cable.$"):
        link.read()
    link.close()
    daq.plug("Dev1", serial=99)
    with pytest.raises(DeviceError, match=r"1A2B3C.*not plugged in"):
        link.open()
    daq.plug("Dev7")
    link.open()
    assert link.device == "Dev7"
    assert sample_numbers(samples(take(link)))[0] > sample_numbers(before)[-1]


def test_a_device_in_use_is_refused_and_its_user_undisturbed(daq, link):
    with pytest.raises(DeviceError, match="Dev1 is in use"):
        IrArray(device="Dev1").link().open()
    assert daq.open_tasks == 1
    assert not only(Gap, take(link))


def test_a_missing_device_is_named_with_those_that_are_there(daq):
    assert list_devices() == [DaqDevice("Dev1", "USB-6009", 0x1A2B3C)]
    with pytest.raises(DeviceError, match=r"no NI device Dev2.*Dev1 \(USB-6009\)"):
        IrArray(device="Dev2").link().open()
    daq.unplug("Dev1")
    with pytest.raises(DeviceError, match="No NI device was found"):
        IrArray(device="Dev1").link().open()


@pytest.mark.parametrize(
    "options", [{"channels": 5, "terminals": "diff"}, {"channels": 1, "inputs": ("ai9",)}, {"range_v": 50.0}]
)
def test_settings_that_the_device_refuses_are_bad_usage_and_leave_no_task(daq, options):
    with pytest.raises(UsageError, match="Check the options"):
        IrArray(device="Dev1", **options).link().open()
    assert daq.open_tasks == 0


def test_a_rate_that_the_driver_quietly_changed_is_refused(daq):
    daq.plug("Dev1", "fixed-clock")
    with pytest.raises(UsageError, match="only at 1613 Hz"):
        IrArray(device="Dev1").link().open()
    assert daq.open_tasks == 0


def test_a_missing_driver_says_what_to_do(daq, monkeypatch):
    monkeypatch.delenv("LD_LIBRARY_PATH")
    forget_driver(monkeypatch)
    with pytest.raises(DeviceError, match=r"driver is not installed.*--set port="):
        IrArray(device="Dev1").link().open()


def test_a_missing_extra_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "nidaqmx", None)
    with pytest.raises(UsageError, match="'ni' extra"):
        IrArray(device="Dev1").link().open()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "device=Dev1.*port=PORT.*--emulate"),
        ({"device": "Dev1", "port": "loop://"}, "Give one of them"),
        ({"device": "Dev1", "inputs": ("ai0", "ai1")}, "head, left, right, foot"),
        ({"device": "Dev1", "channels": 2, "inputs": ("ai0", "ai0")}, "different input"),
        ({"device": "Dev1", "channels": 1, "inputs": ("ai0:3",)}, "'inputs'"),
    ],
)
def test_unclear_wiring_is_refused_before_any_driver_loads(monkeypatch, options, message):
    monkeypatch.setitem(sys.modules, "nidaqmx", None)
    with pytest.raises(UsageError, match=message):
        IrArray(**options).link().open()


@pytest.mark.parametrize(
    ("kind", "options", "offset"),
    [
        (IrArray, {"device": "Dev1"}, 0),
        (IrArray, {"channels": 8, "rate_hz": 400, "format": "frames", "sample": "uint16"}, 32768),
        (Emfi, {}, 0),
    ],
)
def test_the_emulator_is_a_serial_adc_that_needs_no_driver(monkeypatch, kind, options, offset):
    monkeypatch.setitem(sys.modules, "nidaqmx", None)
    sensor = kind(**options)
    with (
        sensor.emulate(Body(), speed=0) as emulator,
        closing(kind(**options | emulator.settings).link()) as link,
    ):
        link.open()
        got = samples(take(link, 400))[:400]
    assert np.array_equal(got - offset, simulate(sensor, Body(), 2)[:400])
