"""`bcgtui analyze`"""

from __future__ import annotations

from pathlib import Path

import click

from bcgtui.cli import shared, streams
from bcgtui.files.opening import open_file
from bcgtui.plan import make_plan, refuse_sensor_settings
from bcgtui.result import analyze_items


@click.command("analyze", cls=shared.Command)
@click.argument("file", type=click.Path(path_type=Path))
@shared.detector_option
@shared.source_options
@shared.json_option
def command(
    file: Path,
    detector: str | None,
    settings: dict[str, str],
    rate_hz: float | None,
    channels: tuple[str, ...],
    as_json: bool,
) -> None:
    """Analyse a recording."""
    refuse_sensor_settings(settings)
    source = open_file(file, rate_hz)
    result = analyze_items(
        source.info, source.read(), make_plan(detector, settings, channels, source.info.settings)
    )
    streams.write_json(result.to_json() if as_json else result.summary.to_json())
