"""One Bluetooth connection from scan to disconnect, on an event loop of its own."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import queue
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from bleak import BleakAdapter, BleakClient, BleakScanner
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.device import BLEDevice
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakGATTProtocolError
from bleak.uuids import normalize_uuid_str

from bcgtui_sdk.errors import DeviceError
from bcgtui_sdk.transports.ble import BleWrite

SCAN_S = 5.0
# A name proves less than an address, so the scan goes on this long in case a second device has it.
_NAMESAKE_S = 1.0
_CONNECT_S = 20.0
ANSWER_S = 8.0
_DISCONNECT_S = 3.0
_POLL_S = 0.05
_MOST_ANSWERS = 64
_WRITABLE = {"write", "write-without-response"}
_NOTIFYING = {"notify", "indicate"}

_log = logging.getLogger(__name__)
# With no handler, a library's warnings would go to the terminal and spoil the screen.
logging.getLogger("dbus_fast").addHandler(logging.NullHandler())


class Identity:
    """Who the device is. It outlasts connections, so that one with a new name or address is found again."""

    def __init__(self, given: str) -> None:
        self.given = given
        self._address = given.casefold()
        self._names = {given}

    def owns(self, address: str) -> bool:
        return address.casefold() == self._address

    def answers_to(self, name: str) -> bool:
        return name in self._names

    def remember(self, address: str, name: str) -> None:
        # A user who gave an address may have several devices of one name, each under another person.
        if address.casefold() != self.given.casefold():
            self._address = address.casefold()
            self._names = {self.given, name} - {""}


class Connection:
    """`run` is the thread's body. The other thread watches `settled`, `failure` and `values`."""

    def __init__(
        self,
        identity: Identity,
        characteristics: Mapping[str, str],
        wanted: str,
        writes: Sequence[BleWrite] = (),
    ) -> None:
        self._identity = identity
        self._characteristics = {
            normalize_uuid_str(uuid): service and normalize_uuid_str(service)
            for uuid, service in characteristics.items()
        }
        self._wanted = wanted
        self._writes = writes
        self._commands: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._wake: Callable[[], object] = lambda: None
        self._stopping = threading.Event()
        self.settled = threading.Event()
        self.subscribed = False
        self.failure = ""
        self.values: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def run(self) -> None:
        try:
            asyncio.run(self._supervise())
        except Exception as error:  # each platform's Bluetooth stack has errors of its own
            self._fail(self._explain(error))

    def send(self, data: bytes) -> None:
        self._commands.put(data)
        with contextlib.suppress(RuntimeError):  # the loop has ended, and `failure` says why
            self._wake()

    def stop(self) -> None:
        self._stopping.set()
        self._fail(f"The connection to {self._identity.given} was closed.")

    def _fail(self, message: str) -> None:
        self.failure = self.failure or message
        self.settled.set()

    async def _supervise(self) -> None:
        asyncio.get_running_loop().set_exception_handler(lambda _, context: _log.debug("%s", context))
        task = asyncio.create_task(self._listen())
        while not task.done() and not self._stopping.is_set():
            await asyncio.wait([task], timeout=_POLL_S)
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.wait_for(task, _DISCONNECT_S)

    async def _listen(self) -> None:
        lost, woken, loop = asyncio.Event(), asyncio.Event(), asyncio.get_running_loop()
        self._wake = lambda: loop.call_soon_threadsafe(woken.set)

        def on_disconnect(_: BleakClient) -> None:
            lost.set()
            woken.set()

        async with asyncio.timeout(SCAN_S + _CONNECT_S):
            device, name = await self._find()
        client = BleakClient(device, on_disconnect, timeout=_CONNECT_S)
        try:
            async with asyncio.timeout(_CONNECT_S):
                await client.connect()
                # bleak tries again inside connect(), and reports each failed try as a disconnect.
                lost.clear()
                source = self._choose(client)
                answers = await self._subscribe_to_answers(client)
                await client.start_notify(source, lambda _, data: self.values.put(bytes(data)))
            for write in self._writes:
                await self._ask(client, write, answers)
            self._identity.remember(device.address, name)
            self.subscribed = True
            self.settled.set()
            while not lost.is_set():
                await woken.wait()
                woken.clear()
                while not (lost.is_set() or self._commands.empty()):
                    await self._send(client, source, self._commands.get())
            self._fail(f"Lost {self._identity.given}. Check that it is switched on and in range.")
        finally:
            with contextlib.suppress(Exception):  # a device that is gone cannot confirm
                await asyncio.wait_for(client.disconnect(), _DISCONNECT_S)

    async def _subscribe_to_answers(self, client: BleakClient) -> dict[str, asyncio.Queue[bytes]]:
        """Subscribe before any write, since a control point refuses a client that cannot hear it."""
        answers: dict[str, asyncio.Queue[bytes]] = {}
        for write in self._writes:
            target = self._writable(client, write.characteristic)
            if write.is_answer and target.uuid not in answers:
                answers[target.uuid] = asyncio.Queue(_MOST_ANSWERS)
                await client.start_notify(target, partial(_keep_answer, answers[target.uuid]))
        return answers

    async def _ask(
        self, client: BleakClient, write: BleWrite, answers: Mapping[str, asyncio.Queue[bytes]]
    ) -> None:
        target = self._writable(client, write.characteristic)
        async with asyncio.timeout(ANSWER_S):
            await self._write(client, target, write.data)
            while write.is_answer and not write.is_answer(await answers[target.uuid].get()):
                pass

    async def _send(self, client: BleakClient, source: BleakGATTCharacteristic, data: bytes) -> None:
        beside = [each for each in _able_to(_WRITABLE, client) if each.service_uuid == source.service_uuid]
        target = source if _WRITABLE & set(source.properties) else next(iter(beside), None)
        if target is None:
            raise DeviceError(
                f"{self._identity.given} has no characteristic beside {source.uuid} that takes a command. "
                "Check that it is the right device."
            )
        # A byte stream may be cut anywhere, and many modules take no more at once.
        size = target.max_write_without_response_size
        async with asyncio.timeout(ANSWER_S):
            for at in range(0, len(data), size):
                await self._write(client, target, data[at : at + size])

    async def _write(self, client: BleakClient, target: BleakGATTCharacteristic, data: bytes) -> None:
        try:
            await client.write_gatt_char(target, data, response="write" in target.properties)
        except (BleakGATTProtocolError, BleakDBusError) as error:
            cause = error.args[-1] if isinstance(error, BleakGATTProtocolError) else error
            raise DeviceError(
                f"{self._identity.given} refused the command {data.hex(' ')} ({cause}). "
                "Disconnect it from other apps. Some devices must be paired first."
            ) from error

    def _writable(self, client: BleakClient, uuid: str) -> BleakGATTCharacteristic:
        for each in _able_to(_WRITABLE, client):
            if each.uuid == normalize_uuid_str(uuid):
                return each
        raise DeviceError(
            f"{self._identity.given} has no characteristic {uuid} that takes a command. "
            "Check that it is the right device."
        )

    async def _find(self) -> tuple[BLEDevice, str]:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + SCAN_S
        async with BleakScanner() as scanner:
            while True:
                heard = [
                    (device, advert.local_name or device.name or "")
                    for device, advert in scanner.discovered_devices_and_advertisement_data.values()
                ]
                if loop.time() > deadline or any(self._identity.owns(each.address) for each, _ in heard):
                    break
                if any(self._identity.answers_to(name) for _, name in heard):
                    deadline = min(deadline, loop.time() + _NAMESAKE_S)
                await asyncio.sleep(_POLL_S)
        if found := self._pick(heard) or self._pick(await self._held_by_system()):
            return found
        nearby = sorted({ascii(name)[1:-1] for _, name in heard if name})
        raise DeviceError(
            f"No Bluetooth device '{self._identity.given}' is in range. Switch it on, and disconnect it "
            "from other apps. " + (f"Found: {', '.join(nearby[:8])}." if nearby else "None was found.")
        )

    async def _held_by_system(self) -> list[tuple[BLEDevice, str]]:
        """A killed program leaves its device connected, and a connected device does not advertise."""
        services = [service for service in self._characteristics.values() if service]
        with contextlib.suppress(Exception):  # not every platform can tell
            adapter = await BleakAdapter.get()
            connected = await adapter.get_connected_devices([*services, "1801"])
            return [(each, each.name or "") for each in connected]
        return []

    def _pick(self, devices: list[tuple[BLEDevice, str]]) -> tuple[BLEDevice, str] | None:
        matches = [each for each in devices if self._identity.owns(each[0].address)]
        matches = matches or [each for each in devices if self._identity.answers_to(each[1])]
        if len(matches) > 1:
            addresses = ", ".join(sorted(device.address for device, _ in matches))
            raise DeviceError(
                f"Several devices are called '{self._identity.given}'. Give one of: {addresses}"
            )
        return matches[0] if matches else None

    def _choose(self, client: BleakClient) -> BleakGATTCharacteristic:
        notifying = _able_to(_NOTIFYING, client)
        for uuid, service in self._characteristics.items():
            for each in notifying:
                if each.uuid == uuid and service in ("", each.service_uuid):
                    return each
        raise DeviceError(
            f"{self._identity.given} has no {self._wanted}. Check that it is the right device. "
            f"It notifies on: {', '.join(each.uuid for each in notifying) or 'nothing'}."
        )

    def _explain(self, error: Exception) -> str:
        if isinstance(error, DeviceError):
            return str(error)
        if isinstance(error, BleakBluetoothNotAvailableError):
            return f"Bluetooth is not available: {error.args[0].rstrip('.')}. See: bcgtui doctor"
        if isinstance(error, FileNotFoundError | ConnectionRefusedError):
            return "Bluetooth is not available: there is no system D-Bus. Start it. See: bcgtui doctor"
        if isinstance(error, BleakDBusError) and error.dbus_error.endswith("ServiceUnknown"):
            return "Bluetooth is not available: BlueZ is not running. Start it. See: bcgtui doctor"
        if isinstance(error, TimeoutError):
            return f"{self._identity.given} does not answer. Bring it closer, or switch it off and on."
        cause = str(error).rstrip(".") or type(error).__name__
        return f"Cannot connect to {self._identity.given}: {cause}. See: bcgtui doctor"


def _able_to(properties: set[str], client: BleakClient) -> list[BleakGATTCharacteristic]:
    return [each for each in client.services.characteristics.values() if properties & set(each.properties)]


def _keep_answer(answers: asyncio.Queue[bytes], _: BleakGATTCharacteristic, data: bytearray) -> None:
    with contextlib.suppress(asyncio.QueueFull):  # nobody listens once the writes are done
        answers.put_nowait(bytes(data))
