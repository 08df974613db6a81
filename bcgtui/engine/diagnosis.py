"""What this machine offers a sensor: ports, Bluetooth, drivers. No device is opened."""

from __future__ import annotations

import asyncio
import os
import platform
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bcgtui import __version__
from bcgtui.engine import directory
from bcgtui.registry import registry
from bcgtui_sdk import SDK_VERSION, BcgtuiError
from bcgtui_sdk.transports.daq import list_devices
from bcgtui_sdk.transports.serial import Port, list_ports

_BLUETOOTH_WAIT_S = 3.0


@dataclass(frozen=True)
class Diagnosis:
    topic: str
    level: Literal["ok", "absent", "problem"]
    """`absent` matters only to someone who needs that thing."""
    detail: str


def diagnose() -> list[Diagnosis]:
    system = f"Python {platform.python_version()} on {platform.system()}"
    return [
        Diagnosis("bcgtui", "ok", f"{__version__}, SDK {SDK_VERSION}, {system}"),
        *(list(map(_port, list_ports())) or [Diagnosis("ports", "absent", _NO_PORT)]),
        _bluetooth(),
        _daq(),
        *_plugins(),
        _runs(),
    ]


_NO_PORT = "None found. Plug the device in; some USB cables only charge."


def _port(port: Port) -> Diagnosis:
    described = f"{port.device} {port.description}".strip()
    if sys.platform == "win32" or os.access(port.device, os.R_OK | os.W_OK):
        return Diagnosis("ports", "ok", described)
    try:
        group = Path(port.device).group()
    except (OSError, KeyError, NotImplementedError):
        group = "dialout"
    advice = f"You may not open it. Run `sudo usermod -aG {group} $USER`, and log in again."
    # Every PC has built-in ports that nobody uses.
    return Diagnosis("ports", "problem" if port.usb_identity else "absent", f"{described}: {advice}")


def _bluetooth() -> Diagnosis:
    async def scan() -> None:
        from bleak import BleakScanner

        async with BleakScanner():
            pass

    try:
        asyncio.run(asyncio.wait_for(scan(), _BLUETOOTH_WAIT_S))
    except Exception as error:  # each system fails in its own way
        is_busless = isinstance(error, FileNotFoundError | ConnectionError)
        reason = (
            "There is no system D-Bus"
            if is_busless
            else str(error.args[0] if error.args else "It does not answer")
        )
        hint = (
            "install and start BlueZ"
            if sys.platform == "linux"
            else "switch it on, and allow the terminal to use it"
        )
        return Diagnosis("bluetooth", "absent", f"{reason.rstrip('.')}. For BLE sensors, {hint}.")
    return Diagnosis("bluetooth", "ok", "An adapter is on.")


def _daq() -> Diagnosis:
    try:
        names = [device.name for device in list_devices()]
    except BcgtuiError as error:
        return Diagnosis("ni-daq", "absent", str(error))
    return Diagnosis("ni-daq", "ok", f"The driver is installed. Devices: {', '.join(names) or 'none'}.")


def _plugins() -> list[Diagnosis]:
    found = registry()
    counts = ", ".join(
        f"{len(each.classes)} {each.kind}{'s' * (len(each.classes) > 1)}"
        for each in found.catalogues
        if each.classes
    )
    broken = [
        Diagnosis("plugins", "problem", f"'{each.name}' is broken: {each.error}") for each in found.broken
    ]
    return [Diagnosis("plugins", "ok", counts), *broken]


def _runs() -> Diagnosis:
    try:
        directory.require_support()
        return Diagnosis("runs", "ok", f"{len(directory.running())} going on, in {directory.folder()}")
    except BcgtuiError as error:
        return Diagnosis("runs", "problem" if directory.is_supported() else "absent", str(error))
