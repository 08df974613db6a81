"""An imitation of BlueZ on a private D-Bus, against which unmodified bleak runs.

    from devices.bluez import bluez  # in a conftest.py; it points this process and its children at the bus

    def test_it(bluez):
        mat = bluez.add("Mat")
        mat.play(sensor.wire_bytes(body))

A profile is a service, the characteristic that notifies, and perhaps one that takes writes.
Faults: `switch_off`, `switch_on` (also under another name or address), `silent`, `aborts`, `refuses_writes`,
and `BlueZ.kill`.
"""

import asyncio
import contextlib
import importlib.util
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import pytest

from support import require

NORDIC_UART = tuple(f"6e40000{number}-b5a3-f393-e0a9-e50e24dcca9e" for number in (1, 3, 2))
HM_10 = tuple(f"0000ffe{number}-0000-1000-8000-00805f9b34fb" for number in (0, 1, 1))
POLAR_PMD = tuple(f"fb005c8{number}-02e7-f387-1cad-8acd2d8df0c8" for number in (0, 2, 1))
HEART_RATE = ("0000180d-0000-1000-8000-00805f9b34fb", "00002a37-0000-1000-8000-00805f9b34fb")

_ADAPTER_PATH = "/org/bluez/hci0"
_ADAPTER, _DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_SERVICE, _CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
_OBJECTS, _PROPERTIES = "org.freedesktop.DBus.ObjectManager", "org.freedesktop.DBus.Properties"
_SIGNATURES = {str: "s", bool: "b", int: "n", bytes: "ay", list: "as"}
_NOTIFICATION_BYTES = 20
_DATA, _CONTROL = "service000c/char000d", "service000c/char0010"
_CONFIGURATION = """<busconfig>
  <listen>{address}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>"""


@pytest.fixture
def bluez(monkeypatch):
    require(sys.platform == "linux" and shutil.which("dbus-daemon"), "dbus-daemon on Linux")
    require(importlib.util.find_spec("dbus_fast"), "dbus-fast")
    with BlueZ() as imitation:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", imitation.address)
        yield imitation


@pytest.fixture
def opened():
    """Opens transports and links, and closes them after the test."""
    links = []

    def open_(link):
        links.append(link)
        link.open()
        return link

    yield open_
    for link in links:
        link.close()


class Peripheral:
    """A device with one characteristic that notifies. What it sends with nobody listening is lost."""

    def __init__(self, bluez, name, address, profile):
        self._bluez = bluez
        self.name, self.address, self.profile = name, address, profile
        self.is_on = True
        self.connected = False
        self.subscribed = False
        self.subscriptions = 0
        self.silent = False
        """It stays connected, and its notifications are lost."""
        self.hangs_on = set()
        """The methods that it never answers, such as Connect or Disconnect."""
        self.aborts = 0
        """How many calls of Connect will fail just after connecting, as radio noise makes them."""
        self.whole_frames = False
        """Each piece is one notification, however long."""
        self.written = []
        self.refuses_writes = False
        self.indicating = False
        self.on_write = lambda data: ()
        """Returns what the characteristic then indicates."""
        self.on_disconnect = lambda: None

    @property
    def characteristics(self):
        """The UUID and the flags of each, by the end of its path."""
        _, notifying, *writable = self.profile
        if writable == [notifying]:
            return {_DATA: (notifying, ["notify", "write-without-response"])}
        flags = ["write", "indicate"] if self.profile == POLAR_PMD else ["write", "write-without-response"]
        return {_DATA: (notifying, ["notify"])} | ({_CONTROL: (writable[0], flags)} if writable else {})

    @property
    def path(self):
        return f"{_ADAPTER_PATH}/dev_{self.address.replace(':', '_')}"

    def send(self, data):
        """Notify in pieces of 20 bytes, with no regard for lines or frames, unless `whole_frames` is set."""
        self._bluez.wait(self._bluez.notify(self, data))

    def play(self, pieces):
        """Send (seconds, bytes) in real time, from the first subscription on and through every fault."""
        self._bluez.call(lambda: self._bluez.tasks.append(asyncio.ensure_future(self._play(pieces))))

    def switch_off(self):
        self.is_on = False
        self._bluez.call(self._bluez.disconnect, self)

    def switch_on(self, name=None, address=None):
        self.name, self.address, self.is_on = name or self.name, address or self.address, True

    async def _play(self, pieces):
        while not self.subscribed:
            await asyncio.sleep(0.005)
        due = time.monotonic()
        for duration_s, data in pieces:
            due += duration_s
            await asyncio.sleep(due - time.monotonic())
            await self._bluez.notify(self, data)


class BlueZ:
    def __init__(self):
        self._folder = tempfile.TemporaryDirectory(prefix="bus")
        self.address = f"unix:path={self._folder.name}/socket"
        self.peripherals, self.tasks = [], []
        self._objects, self._scanners = {}, set()
        self._bus = self._daemon = None
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda loop, context: None)  # a killed bus fails its last writes
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self.start()
        self.call(lambda: self.tasks.append(asyncio.ensure_future(self._advertise())))
        return self

    def __exit__(self, *_):
        self.kill()
        self.wait(self._cancel_tasks())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self._folder.cleanup()

    def add(self, name, profile=NORDIC_UART, address=None):
        peripheral = Peripheral(self, name, address or f"C0:FF:EE:00:00:{len(self.peripherals):02X}", profile)
        self.peripherals.append(peripheral)
        return peripheral

    def start(self, adapter=True, powered=True, service=True):
        """Start the daemon afresh. With `service` false there is a bus, but no BlueZ on it."""
        self.kill()
        configuration = Path(self._folder.name, "bus.conf")
        configuration.write_text(_CONFIGURATION.format(address=self.address))
        command = ["dbus-daemon", f"--config-file={configuration}", "--nofork", "--print-address"]
        self._daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert self._daemon.stdout.readline(), "dbus-daemon did not start"
        properties = {"Address": "00:00:00:00:00:01", "Powered": powered, "Roles": ["central"]}
        self._objects = {_ADAPTER_PATH: (_ADAPTER, properties)} if adapter else {}
        if service:
            self.wait(self._serve())

    def kill(self):
        """The daemon dies, and nobody is told."""
        if self._daemon is not None:
            self._daemon.kill()
            self._daemon.communicate()
            self._daemon = None
            self.call(self._forget)

    def call(self, function, *arguments):
        """Run a function on the imitation's thread."""

        async def run():
            return function(*arguments)

        return self.wait(run())

    async def notify(self, peripheral, data):
        size = max(1, len(data)) if peripheral.whole_frames else _NOTIFICATION_BYTES
        for at in range(0, len(data), size):
            if peripheral.subscribed and not peripheral.silent:
                self._change(f"{peripheral.path}/{_DATA}", Value=data[at : at + size])
                if at % (16 * size) == 0:
                    await self._let_the_daemon_catch_up()

    def connect(self, peripheral):
        self._announce(peripheral)
        peripheral.connected = True
        service = f"{peripheral.path}/service000c"
        self._change(peripheral.path, Connected=True)
        self._add(service, _SERVICE, UUID=peripheral.profile[0], Device=peripheral.path, Primary=True)
        for end, (uuid, flags) in peripheral.characteristics.items():
            path = f"{peripheral.path}/{end}"
            self._add(path, _CHARACTERISTIC, UUID=uuid, Service=service, Flags=flags, Value=b"")
        self._change(peripheral.path, ServicesResolved=True)

    def disconnect(self, peripheral):
        if peripheral.connected:
            peripheral.connected = peripheral.subscribed = peripheral.indicating = False
            peripheral.on_disconnect()
            self._change(peripheral.path, ServicesResolved=False, Connected=False)
            for path in [f"{peripheral.path}/{end}" for end in (*peripheral.characteristics, "service000c")]:
                self._signal("/", _OBJECTS, "InterfacesRemoved", "oas", [path, [self._objects.pop(path)[0]]])

    def wait(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    async def _let_the_daemon_catch_up(self):
        """dbus-fast drops its connection when the socket is full."""
        from dbus_fast import Message

        with contextlib.suppress(OSError, EOFError):  # it may just have been killed
            await self._bus.call(Message("org.freedesktop.DBus", "/", "org.freedesktop.DBus", "GetId"))

    async def _cancel_tasks(self):
        for task in self.tasks:
            task.cancel()
        for outcome in await asyncio.gather(*self.tasks, return_exceptions=True):
            if isinstance(outcome, Exception):
                raise outcome

    def _forget(self):
        bus, self._bus = self._bus, None
        if bus is not None:
            bus.disconnect()
        self._scanners.clear()
        for peripheral in self.peripherals:
            peripheral.connected = peripheral.subscribed = False

    async def _serve(self):
        from dbus_fast.aio import MessageBus

        self._bus = await MessageBus(self.address).connect()
        self._bus.add_message_handler(self._answer)
        await self._bus.request_name("org.bluez")

    async def _advertise(self):
        while True:
            await asyncio.sleep(0.05)
            for peripheral in self.peripherals:
                if self._scanners and peripheral.is_on and not peripheral.connected:
                    self._announce(peripheral)

    def _announce(self, peripheral):
        advert = {"Name": peripheral.name, "Alias": peripheral.name, "RSSI": -60}
        if peripheral.path in self._objects:
            self._change(peripheral.path, **advert)
            return
        state = {"Connected": False, "Paired": False, "ServicesResolved": False}
        identity = {"Address": peripheral.address, "Adapter": _ADAPTER_PATH, "UUIDs": [peripheral.profile[0]]}
        self._add(peripheral.path, _DEVICE, **advert, **state, **identity)

    def _answer(self, call):
        from dbus_fast import Message, MessageType

        if call.message_type != MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            objects = {path: {name: _variants(values)} for path, (name, values) in self._objects.items()}
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [objects])
        device = next((each for each in self.peripherals if call.path.startswith(each.path)), None)
        if device is not None and call.member in device.hangs_on:
            return True
        if call.member == "StartDiscovery":
            self._scanners.add(call.sender)
        elif call.member == "StopDiscovery":
            self._scanners.discard(call.sender)
        elif call.member == "Connect" and device is not None and device.aborts:
            device.aborts -= 1
            self._change(device.path, Connected=True)
            self._loop.call_later(0.05, lambda: self._change(device.path, Connected=False))
            return Message.new_error(call, "org.bluez.Error.Failed", "le-connection-abort-by-local")
        elif call.member == "Connect" and device is not None and device.is_on:
            self.connect(device)
        elif call.member == "Disconnect" and device is not None:
            self.disconnect(device)
        elif call.member == "WriteValue" and device is not None and device.connected:
            return self._write(device, call)
        elif call.member == "StartNotify" and device is not None and call.path.endswith(_CONTROL):
            device.indicating = True
        elif call.member == "StartNotify" and device is not None and device.connected:
            device.subscribed = True
            device.subscriptions += 1
        elif call.member != "SetDiscoveryFilter":
            return Message.new_error(call, "org.bluez.Error.Failed", f"{call.member} failed")
        return Message.new_method_return(call)

    def _write(self, device, call):
        from dbus_fast import Message

        data, flags = bytes(call.body[0]), self._objects[call.path][1]["Flags"]
        kind = "write" if call.body[1]["type"].value == "request" else "write-without-response"
        if device.refuses_writes or kind not in flags:
            return Message.new_error(call, "org.bluez.Error.NotPermitted", "Write not permitted")
        if "indicate" in flags and not device.indicating:
            return Message.new_error(call, "org.bluez.Error.Failed", "Operation failed with ATT error: 0xfd")
        if len(data) > _NOTIFICATION_BYTES and not device.whole_frames:
            return Message.new_error(call, "org.bluez.Error.InvalidValueLength", "Invalid Length")
        device.written.append(data)
        for answer in device.on_write(data):
            self._loop.call_soon(lambda answer=answer: self._change(call.path, Value=answer))
        return Message.new_method_return(call)

    def _add(self, path, interface, **values):
        self._objects[path] = interface, values
        self._signal("/", _OBJECTS, "InterfacesAdded", "oa{sa{sv}}", [path, {interface: _variants(values)}])

    def _change(self, path, **values):
        interface, known = self._objects[path]
        known.update(values)
        self._signal(path, _PROPERTIES, "PropertiesChanged", "sa{sv}as", [interface, _variants(values), []])

    def _signal(self, *parts):
        from dbus_fast import Message

        if self._bus is not None and self._bus.connected:
            self._bus.send(Message.new_signal(*parts))


def _variants(values):
    from dbus_fast import Variant

    return {
        name: Variant("o" if name in ("Adapter", "Device", "Service") else _SIGNATURES[type(value)], value)
        for name, value in values.items()
    }
