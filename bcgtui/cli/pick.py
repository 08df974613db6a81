"""Bare `bcgtui`: pick a source."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from pathlib import Path

import click

import bcgtui
from bcgtui.cli import streams
from bcgtui.config.profiles import load_profiles
from bcgtui.config.words import command_line
from bcgtui.engine.service import directory
from bcgtui.registry import registry, summary_of
from bcgtui.text import printable, table
from bcgtui_sdk import BcgtuiError, Sensor
from bcgtui_sdk.options import describe_options
from bcgtui_sdk.transports.serial import list_ports

_ASK = "SENSOR"


@dataclass(frozen=True)
class _Choice:
    name: str
    about: str
    arguments: tuple[str, ...]


def sample_recordings() -> list[Path]:
    """They ship inside the package. An editable install finds them in the checkout."""
    package = Path(bcgtui.__file__).parent
    folders = (package / "sample_recordings", package.parent / "sample_recordings")
    return next((found for folder in folders if (found := sorted(folder.glob("*.edf")))), [])


def pick(context: click.Context) -> None:
    sections = _sections()
    if not streams.can_show_screen():
        for heading, choices in sections.items():
            commands = [printable(command_line(["bcgtui", *each.arguments])) for each in choices]
            streams.write("\n  ".join([f"{heading}:", *(commands or ["none"])]))
        streams.say("On a terminal, these are a menu. For all commands: bcgtui --help")
        return
    choice = _ask("What do you want to read?", sections)
    if choice and _ASK in choice.arguments:
        choice = _ask(f"Which sensor is on {choice.name}?", {"Sensors": _sensors_on(choice)})
    if choice:
        streams.say(command_line(["bcgtui", *choice.arguments]))
        context.command.main(list(choice.arguments), prog_name="bcgtui")


def _sections() -> dict[str, list[_Choice]]:
    runs: list[str] = []
    with contextlib.suppress(BcgtuiError):
        runs = directory.running() if directory.is_supported() else []
    profiles = {name: each for name, each in load_profiles().items() if isinstance(each, dict)}
    own = {
        "Active runs": [_Choice(name, "", ("attach", name)) for name in runs],
        "Profiles": [
            _Choice(name, str(each.get("source", "")), ("monitor", name)) for name, each in profiles.items()
        ],
    }
    return {
        **{heading: choices for heading, choices in own.items() if choices},
        "Ports found": [
            _Choice(port.device, port.description, ("monitor", _ASK, "--set", f"port={port.device}"))
            for port in list_ports()
        ],
        "Emulators (simulated data)": [
            _Choice(each.name, summary_of(each), ("monitor", each.name, "--emulate"))
            for each in _sensors()
            if each.emulate is not Sensor.emulate
        ],
        "Sample recordings (simulated)": [
            _Choice(path.name, "", ("monitor", str(path))) for path in sample_recordings()
        ],
    }


def _sensors() -> list[type[Sensor]]:
    return sorted(registry().sensors, key=lambda each: each.name)


def _sensors_on(port: _Choice) -> list[_Choice]:
    return [
        _Choice(
            each.name, summary_of(each), tuple(each.name if word == _ASK else word for word in port.arguments)
        )
        for each in _sensors()
        if any(option.name == "port" for option in describe_options(each))
    ]


def _ask(question: str, sections: dict[str, list[_Choice]]) -> _Choice | None:
    from bcgtui.ui.pickers import Picker

    choices: list[_Choice] = []
    rows: list[tuple[str | None, str]] = []
    for heading, section in sections.items():
        lines = table([(choice.name, choice.about) for choice in section])
        rows.append((None, heading if section else f"{heading}: none"))
        rows += [*((str(index), f"  {line}") for index, line in enumerate(lines, len(choices))), (None, "")]
        choices += section
    with streams.on_terminal():
        key = Picker(question, rows, not streams.shows_unicode()).show()
    return None if key is None else choices[int(key)]
