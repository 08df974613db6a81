"""What this machine offers a sensor: ports, Bluetooth, drivers. No device is opened."""

from __future__ import annotations

import os
import platform
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bcgtui.engine.checks.bluetooth_scan import why_bluetooth_fails
from bcgtui.engine.service import directory
from bcgtui.registry import registry
from bcgtui.text import counted
from bcgtui.version import __version__
from bcgtui_sdk import SDK_VERSION, BcgtuiError
from bcgtui_sdk.transports.daq import list_devices
from bcgtui_sdk.transports.serial import Port, list_ports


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
        *_examine("ports", _ports),
        *_examine("bluetooth", _bluetooth),
        *_examine("ni-daq", _daq),
        *_examine("plugins", _plugins),
        *_examine("runs", _runs),
    ]


def _examine(topic: str, look: Callable[[], Diagnosis | list[Diagnosis]]) -> list[Diagnosis]:
    """Look at one topic. People run this on a broken machine, so one error must not hide the rest."""
    try:
        found = look()
    except Exception as error:
        advice = "Install bcgtui again. If that does not help, report it."
        found = Diagnosis(topic, "problem", f"The check failed ({type(error).__name__}: {error}). {advice}")
    return found if isinstance(found, list) else [found]


def _ports() -> list[Diagnosis]:
    none = Diagnosis("ports", "absent", "None found. Plug the device in. Some USB cables only charge.")
    return list(map(_port, list_ports())) or [none]


def _port(port: Port) -> Diagnosis:
    described = f"{port.device} {port.description}".strip()
    if sys.platform == "win32" or os.access(port.device, os.R_OK | os.W_OK):
        return Diagnosis("ports", "ok", described)
    try:
        group = Path(port.device).group()
    except (OSError, KeyError, NotImplementedError):
        group = "dialout"
    advice = f"You have no permission to open it. Run `sudo usermod -aG {group} $USER`, and log in again."
    # Every PC has built-in ports that nobody uses.
    return Diagnosis("ports", "problem" if port.usb_identity else "absent", f"{described}: {advice}")


def _bluetooth() -> Diagnosis:
    reason = why_bluetooth_fails()
    if reason is None:
        return Diagnosis("bluetooth", "ok", "An adapter is on.")
    hint = {
        "linux": "install and start BlueZ",
        "darwin": "switch it on, and allow the terminal in System Settings > Privacy & Security > Bluetooth",
    }.get(sys.platform, "switch it on, and allow the terminal to use it")
    return Diagnosis("bluetooth", "absent", f"{reason.rstrip('.')}. For BLE sensors, {hint}.")


def _daq() -> Diagnosis:
    try:
        names = [device.name for device in list_devices()]
    except BcgtuiError as error:
        return Diagnosis("ni-daq", "absent", str(error))
    return Diagnosis("ni-daq", "ok", f"The driver is installed. Devices: {', '.join(names) or 'none'}.")


def _plugins() -> list[Diagnosis]:
    found = registry()
    counts = ", ".join(counted(len(each.classes), each.kind) for each in found.catalogues if each.classes)
    broken = [
        Diagnosis("plugins", "problem", f"'{each.name}' is broken: {each.error}") for each in found.broken
    ]
    return [Diagnosis("plugins", "ok", counts), *broken]


def _runs() -> Diagnosis:
    try:
        directory.require_support()
        return Diagnosis("runs", "ok", f"{len(directory.running())} active, in {directory.folder()}")
    except BcgtuiError as error:
        return Diagnosis("runs", "problem" if directory.is_supported() else "absent", str(error))
