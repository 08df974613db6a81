"""Commands to a Bluetooth device, through unmodified bleak."""

import numpy as np
import pytest

from bcgtui_headrest import Headrest
from bcgtui_sdk import Block, DeviceError
from bcgtui_sdk.transports.ble import BleTransport, BleWrite
from bcgtui_sdk.wire import FrameEncoder
from devices.bluez import HEART_RATE, HM_10, NORDIC_UART
from support import only, wait_until


class Asked(Headrest):
    start_command = b"START rate=50 gain=128 format=frames\n"


@pytest.mark.parametrize("profile", [NORDIC_UART, HM_10])
def test_the_start_command_goes_over_bluetooth_and_again_after_a_reconnect(bluez, opened, profile):
    mat = bluez.add("Mat", profile)
    link = opened(Asked(device=mat.address).link())
    encode = FrameEncoder(samples_per_frame=2)
    for _ in range(2):
        mat.written.clear()
        wait_until(lambda: link.read() or b"".join(mat.written).startswith(Asked.start_command))
        mat.send(encode(np.arange(20.0)[:, None]))
        wait_until(lambda: only(Block, link.read()))
        link.close()
        link.open()


def test_a_command_that_is_not_taken_is_explained(bluez, opened):
    mat, strap = bluez.add("Mat"), bluez.add("Strap", HEART_RATE)
    mat.refuses_writes = True
    with pytest.raises(DeviceError, match=r"refused the command 67 6f .*Write Not Permitted"):
        BleTransport(mat.address, writes=[BleWrite(NORDIC_UART[2], b"go")]).open()
    with pytest.raises(DeviceError, match="no characteristic abcd that takes"):
        BleTransport(mat.address, writes=[BleWrite("abcd", b"go")]).open()
    with pytest.raises(DeviceError, match="refused the command"):
        wait_until(opened(Asked(device=mat.address).link()).read)
    with pytest.raises(DeviceError, match="no characteristic beside"):
        wait_until(opened(Asked(device=strap.address, characteristic="2a37").link()).read)


def test_with_whole_frames_each_read_is_one_notification(bluez, opened):
    mat = bluez.add("Mat")
    mat.whole_frames = True
    transport = opened(BleTransport(mat.address, whole_frames=True))
    sent = [b"a", b"b" * 200, b"cc"]
    for each in sent:
        mat.send(each)
    mat.switch_off()
    assert [wait_until(transport.read) for _ in sent] == sent
    with pytest.raises(DeviceError, match="in range"):
        wait_until(transport.read)
