"""`bcgtui info`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from bcgtui.cli import shared, streams
from bcgtui.config.about import about_lines
from bcgtui.files.opening import open_file
from bcgtui.text import clock
from bcgtui_sdk import SourceInfo
from bcgtui_sdk.events import to_json


@click.command("info", cls=shared.Command)
@click.argument("file", type=click.Path(path_type=Path))
@shared.rate_option
@shared.json_option
def command(file: Path, rate_hz: float | None, as_json: bool) -> None:
    """Describe a recording: its format, channels and rates."""
    info = open_file(file, rate_hz).info
    if as_json:
        streams.write_json(_as_json(info))
    else:
        streams.write_lines(_lines(info))


def _as_json(info: SourceInfo) -> Any:
    channels = [
        {"name": each.name, "rate_hz": each.rate_hz, "samples": count, "unit": each.unit, "role": each.role}
        for each, count in zip(info.channels, info.samples, strict=True)
    ]
    return to_json(
        {
            "format": info.format,
            "channels": channels,
            "duration_s": info.duration_s,
            "start_time": info.start_time.isoformat() if info.start_time else None,
            "sensor": info.sensor or None,
            "settings": info.settings,
            "simulated": info.simulated,
            "left_out": [{"name": name, "reason": reason} for name, reason in info.left_out],
            "notes": info.notes,
            "subject": info.subject or None,
            "user_notes": info.user_notes,
        }
    )


def _lines(info: SourceInfo) -> list[str]:
    facts = [
        info.format,
        clock(info.duration_s) if info.duration_s else "",
        f"from {info.start_time.isoformat(' ', 'seconds')}" if info.start_time else "",
        f"sensor {info.sensor}" if info.sensor else "",
        "SIMULATED" if info.simulated else "",
    ]
    width = max((len(channel.name) for channel in info.channels), default=0)
    lines = [f"{info.name}: {', '.join(filter(None, facts))}", *about_lines(info)]
    for channel, count in zip(info.channels, info.samples, strict=True):
        rate = f"{channel.rate_hz:.7g} Hz" if channel.rate_hz > 0 else "no rate"
        role = channel.note or channel.role
        lines.append(f"  {channel.name:{width}}  {rate:>12}  {count:>11,} samples  {channel.unit:6} {role}")
    return [*lines, *(f"Not a signal: {name} ({reason})." for name, reason in info.left_out), *info.notes]
