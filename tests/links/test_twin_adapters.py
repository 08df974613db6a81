"""A reconnect never reads another bed. pyserial opens real ptys; only its list of USB ports is imitated."""

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from bcgtui.engine.sources.sensor_feed import make_sensor
from bcgtui_sdk import DeviceError
from bcgtui_sdk.transports.serial import SerialTransport
from processes import on_linux
from support import wait_until

pytestmark = on_linux


class Usb:
    """Names ports and makes links as Linux does: the lowest free name, and one by-id link for twins."""

    def __init__(self, folder):
        self.folder, self.tells_sockets, self._plugged = folder, True, {}
        for name in ("by-path", "by-id"):
            (folder / name).mkdir()

    def plug(self, bed, socket, serial=None):
        from bcgtui_sdk.transports.pty import PtyEnd

        path = next(each for number in range(9) if not (each := self.folder / f"ttyUSB{number}").is_symlink())
        end, info = PtyEnd(), ListPortInfo(str(path), True)
        info.vid, info.pid, info.serial_number = 0x1A86, 0x7523, serial
        info.location = socket if self.tells_sockets else None
        info.apply_usb_info()
        path.symlink_to(end.port)
        links = [self.folder / "by-path" / socket, self.folder / "by-id" / f"adapter-{serial}"]
        for link in links:
            link.unlink(missing_ok=True)
            link.symlink_to(path)
        self._plugged[bed] = end, info, path, links

    def unplug(self, *beds):
        for bed in beds or list(self._plugged):
            end, _, path, links = self._plugged.pop(bed)
            for link in [each for each in links if each.is_symlink() and each.readlink() == path]:
                link.unlink()
            path.unlink()
            end.close()

    def comports(self, include_links=False):
        return [info for _, info, _, _ in self._plugged.values()]

    def bed_of(self, transport):
        """Open the transport, and tell which bed it hears."""
        transport.open()
        for bed, (end, *_) in self._plugged.items():
            if end.is_open():
                end.write(bed.encode())
        return wait_until(transport.read).decode()

    def lose(self, transport, *beds):
        self.unplug(*beds)
        with pytest.raises(DeviceError, match="Check the cable"):
            transport.read()


@pytest.fixture
def usb(tmp_path, monkeypatch):
    made = Usb(tmp_path)
    monkeypatch.setattr(list_ports, "comports", made.comports)
    yield made
    made.unplug()


@pytest.mark.parametrize("serial", [None, "0001", "SAME42"])
@pytest.mark.parametrize("port", ["{}/ttyUSB0", "{}/by-path/1-1", "hwgrep://ttyUSB0", "alt://{}/ttyUSB0"])
def test_twins_that_swap_names_are_told_apart_by_their_sockets(usb, port, serial):
    usb.plug("ours", "1-1", serial)
    usb.plug("other", "1-2", serial)
    transport = SerialTransport(port.format(usb.folder))
    assert usb.bed_of(transport) == "ours"
    usb.lose(transport)
    usb.plug("other", "1-2", serial)
    with pytest.raises(DeviceError, match=r"may be another sensor.*same USB socket"):
        transport.open()
    usb.plug("ours", "1-1", serial)
    assert usb.bed_of(transport) == "ours"


@pytest.mark.parametrize("serial", [None, "0001"])
@pytest.mark.parametrize("port", ["ttyUSB0", "by-path/1-1", "by-id/adapter-{}"])
def test_a_twin_that_was_never_seen_before_is_not_taken(usb, port, serial):
    usb.plug("ours", "1-1", serial)
    transport = SerialTransport(str(usb.folder / port.format(serial)))
    assert usb.bed_of(transport) == "ours"
    usb.lose(transport)
    usb.plug("other", "1-2", serial)
    with pytest.raises(DeviceError, match="may be another sensor"):
        transport.open()
    usb.plug("ours", "1-1", serial)
    assert usb.bed_of(transport) == "ours"


def test_a_twin_with_the_same_serial_number_that_came_during_the_run_is_not_taken(usb):
    usb.plug("ours", "1-1", "SAME42")
    transport = SerialTransport(str(usb.folder / "ttyUSB0"))
    assert usb.bed_of(transport) == "ours"
    usb.plug("other", "1-2", "SAME42")
    usb.lose(transport, "ours")
    with pytest.raises(DeviceError, match="may be another sensor"):
        transport.open()


@pytest.mark.parametrize("port", ["ttyUSB0", "by-path/1-1", "by-id/adapter-A7"])
def test_an_adapter_with_its_own_serial_number_is_found_in_any_socket(usb, port):
    usb.plug("ours", "1-1", "A7")
    usb.plug("other", "1-2", "B8")
    transport = SerialTransport(str(usb.folder / port))
    assert usb.bed_of(transport) == "ours"
    usb.lose(transport)
    usb.plug("other", "1-1", "B8")
    with pytest.raises(DeviceError, match="not plugged in"):
        transport.open()
    usb.plug("ours", "1-2", "A7")
    assert usb.bed_of(transport) == "ours"


@pytest.mark.parametrize("port", ["{}/by-id/adapter-None", "hwgrep://1A86:7523"])
def test_a_name_that_fits_both_twins_is_refused(usb, port):
    usb.plug("ours", "1-1")
    usb.plug("other", "1-2")
    with pytest.raises(DeviceError, match=r"ttyUSB0 or .*ttyUSB1.*by-path"):
        SerialTransport(port.format(usb.folder)).open()


def test_where_the_system_tells_no_socket_only_a_by_path_link_finds_a_twin_again(usb):
    usb.tells_sockets = False
    usb.plug("ours", "1-1")
    usb.plug("other", "1-2")
    by_name, by_path = (SerialTransport(str(usb.folder / port)) for port in ("ttyUSB0", "by-path/1-1"))
    for transport in (by_name, by_path):
        assert usb.bed_of(transport) == "ours"
        transport.close()
    usb.unplug()
    usb.plug("other", "1-2")
    usb.plug("ours", "1-1")
    with pytest.raises(DeviceError, match="start again with that port"):
        by_name.open()
    assert usb.bed_of(by_path) == "ours"


@pytest.mark.parametrize("interfaces", [(":1.0", ":1.1"), ("", "")])
def test_the_second_port_of_one_adapter_stays_the_second(usb, interfaces):
    usb.plug("other", f"1-1{interfaces[0]}", "A7")
    usb.plug("ours", f"1-1{interfaces[1]}", "A7")
    transport = SerialTransport(str(usb.folder / "ttyUSB1"))
    assert usb.bed_of(transport) == "ours"
    usb.lose(transport)
    usb.plug("stranger", "1-1.9", "B8")
    usb.plug("other", f"1-2{interfaces[0]}", "A7")
    with pytest.raises(DeviceError):
        transport.open()
    usb.plug("ours", f"1-2{interfaces[1]}", "A7")
    assert usb.bed_of(transport) == "ours"


def test_a_link_that_replaces_a_hung_one_still_knows_its_adapter(usb):
    usb.plug("ours", "1-1")
    sensor = make_sensor("microbend", {"port": str(usb.folder / "ttyUSB0")})
    hung, new = sensor.link(), sensor.link()
    assert usb.bed_of(hung.transport) == "ours"
    usb.lose(hung.transport)
    usb.plug("other", "1-2")
    usb.plug("ours", "1-1")
    new.take_over(hung)
    assert usb.bed_of(new.transport) == "ours"
