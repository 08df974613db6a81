"""The BLE transport, through unmodified bleak."""

import threading

import numpy as np
import psutil
import pytest

from bcgtui_headrest import Headrest
from bcgtui_sdk import Body, DeviceError, UsageError
from bcgtui_sdk.transports import ble_connection
from bcgtui_sdk.transports.ble import BleTransport
from devices.bluez import HEART_RATE, HM_10, NORDIC_UART
from support import simulate, wait_until


@pytest.fixture
def short_scan(monkeypatch):
    monkeypatch.setattr(ble_connection, "SCAN_S", 1.5)


def received(transport, count):
    data = bytearray()
    wait_until(lambda: data.extend(transport.read()) or len(data) >= count)
    return bytes(data)


def until_lost(transport):
    data = bytearray()
    with pytest.raises(DeviceError) as lost:
        wait_until(lambda: data.extend(transport.read()))
    return bytes(data), str(lost.value)


@pytest.mark.parametrize(
    ("profile", "device", "format"), [(NORDIC_UART, "Mat", "frames"), (HM_10, "c0:ff:ee:00:00:01", "text")]
)
def test_the_headrest_gives_every_sample_by_name_or_address(bluez, opened, profile, device, format):
    bluez.add("Other", profile)
    mat = bluez.add("Mat", profile)
    samples = simulate(Headrest(), Body(), 10)
    link = opened(Headrest(device=device).link())
    mat.send(Headrest(format=format).encoder()(samples))
    blocks = []
    wait_until(lambda: blocks.extend(link.read()) or sum(len(each.samples) for each in blocks) >= 500)
    np.testing.assert_array_equal(np.concatenate([each.samples for each in blocks]), samples)


def test_any_characteristic_can_be_named(bluez, opened):
    device = bluez.add(
        "Odd", ("0000abc0-0000-1000-8000-00805f9b34fb", "0000abc1-0000-1000-8000-00805f9b34fb")
    )
    transport = opened(BleTransport(device.address, "ABC1"))
    device.send(b"hello")
    assert received(transport, 5) == b"hello"


def test_what_came_before_a_disconnect_is_delivered_before_the_error(bluez, opened):
    mat = bluez.add("Mat")
    transport = opened(BleTransport(mat.address))
    mat.send(bytes(range(200)))
    mat.switch_off()
    data, message = until_lost(transport)
    assert data == bytes(range(200))
    assert "in range" in message


@pytest.mark.parametrize("aborts", [1, 3])
def test_a_retry_inside_connect_is_no_lost_link_and_a_later_loss_is_one(bluez, opened, aborts):
    mat = bluez.add("Mat")
    mat.aborts = aborts
    transport = opened(BleTransport(mat.address))
    for piece in (b"first", b"later"):
        assert transport.read() == b""
        mat.send(piece)
        assert received(transport, 5) == piece
    assert (mat.aborts, mat.subscriptions) == (0, 1)
    mat.switch_off()
    assert "in range" in until_lost(transport)[1]


def test_reconnecting_doubles_nothing_and_leaks_nothing(bluez, opened):
    mat = bluez.add("Mat")
    transport, open_files = opened(BleTransport(mat.address)), []
    for turn in range(6):
        mat.send(bytes([turn]) * 50)
        mat.switch_off()
        assert until_lost(transport)[0] == bytes([turn]) * 50
        transport.close()
        mat.switch_on()
        transport.open()
        open_files.append(psutil.Process().num_fds())
    assert open_files[-1] < open_files[0] + 4
    transport.close()
    wait_until(lambda: not mat.connected)
    wait_until(lambda: "bluetooth" not in [thread.name for thread in threading.enumerate()])


@pytest.mark.parametrize("change", [{"name": "Mat-DFU"}, {"address": "C0:FF:EE:00:00:77"}])
def test_a_device_is_found_again_under_another_name_or_address(bluez, opened, change):
    mat = bluez.add("Mat")
    transport = opened(BleTransport("Mat"))
    mat.switch_off()
    until_lost(transport)
    mat.switch_on(**change)
    transport.open()
    mat.send(b"again")
    assert received(transport, 5) == b"again"


def test_a_namesake_is_never_taken_for_a_device_given_by_address(bluez, opened, short_scan):
    mat, namesake = bluez.add("Mat"), bluez.add("Mat")
    transport = opened(BleTransport(mat.address))
    mat.switch_off()
    with pytest.raises(DeviceError, match="No Bluetooth device"):
        transport.open()
    assert namesake.subscriptions == 0


def test_two_devices_of_one_name_are_refused_with_their_addresses(bluez):
    first, second = bluez.add("HMSoft"), bluez.add("HMSoft")
    with pytest.raises(DeviceError, match=f"{first.address}, {second.address}"):
        BleTransport("HMSoft").open()


def test_a_device_that_a_killed_run_left_connected_is_taken_over(bluez, opened, short_scan):
    mat = bluez.add("Mat")
    bluez.call(bluez.connect, mat)
    transport = opened(BleTransport("Mat"))
    mat.send(b"still here")
    assert received(transport, 10) == b"still here"


def test_the_link_survives_the_death_of_the_daemon(bluez, opened, capfd):
    mat = bluez.add("Mat")
    transport = opened(BleTransport(mat.address))
    bluez.kill()
    until_lost(transport)
    with pytest.raises(DeviceError, match="no system D-Bus"):
        transport.open()
    bluez.start()
    transport.open()
    mat.send(b"back")
    assert received(transport, 4) == b"back"
    assert capfd.readouterr() == ("", "")


def test_close_does_not_wait_for_a_device_that_never_confirms(bluez, opened, monkeypatch):
    monkeypatch.setattr(ble_connection, "_DISCONNECT_S", 20)
    mat = bluez.add("Mat")
    mat.hangs_on = {"Disconnect"}
    transport = opened(BleTransport(mat.address))
    transport.close()
    assert "bluetooth" in [thread.name for thread in threading.enumerate()]
    bluez.kill()
    wait_until(lambda: "bluetooth" not in [thread.name for thread in threading.enumerate()])


def test_close_ends_an_open_that_is_waiting(bluez):
    mat = bluez.add("Mat")
    mat.hangs_on = {"Connect"}
    transport = BleTransport(mat.address)

    def close_once_it_runs():
        wait_until(lambda: "bluetooth" in [thread.name for thread in threading.enumerate()])
        transport.close()

    threading.Thread(target=close_once_it_runs).start()
    with pytest.raises(DeviceError, match="was closed"):
        transport.open()


@pytest.mark.parametrize(
    ("state", "cause"),
    [
        ({"service": False}, "BlueZ is not running"),
        ({"adapter": False}, "No Bluetooth adapters"),
        ({"powered": False}, "Turn on Bluetooth"),
    ],
)
def test_missing_bluetooth_is_explained(bluez, state, cause):
    bluez.start(**state)
    with pytest.raises(DeviceError, match=cause):
        BleTransport("Mat").open()


def test_a_missing_bus_is_explained(bluez, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"{bluez.address}-missing")
    with pytest.raises(DeviceError, match="no system D-Bus"):
        BleTransport("Mat").open()


def test_a_missing_device_lists_those_in_range_as_plain_text(bluez, short_scan):
    bluez.add("Lamp\x1b[2J")
    with pytest.raises(DeviceError, match=r"No Bluetooth device 'Mat'.*Found: Lamp\\x1b"):
        BleTransport("Mat").open()


def test_a_device_of_the_wrong_kind_is_explained_and_let_go(bluez):
    strap = bluez.add("Strap", HEART_RATE)
    with pytest.raises(DeviceError, match=r"no Nordic UART or HM-10.*00002a37"):
        BleTransport(strap.address).open()
    wait_until(lambda: not strap.connected)


@pytest.mark.parametrize("options", [{}, {"device": "Mat", "port": "COM4"}, {"characteristic": "uart"}])
def test_bad_options_are_refused_before_any_radio_is_used(options):
    with pytest.raises(UsageError):
        Headrest(**options).link().open()
