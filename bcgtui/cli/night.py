"""`bcgtui night`"""

from __future__ import annotations

from typing import Any

import click

from bcgtui.cli import analyze, shared


@click.command("night", cls=shared.Command, params=list(analyze.OPTIONS))
def command(**options: Any) -> None:
    """Summarise a night: bed exits, rest, HRV, breathing pauses and irregular rhythm.

    It is `analyze --hindsight` with a layout for a night. It gives no sleep stages and no diagnosis.

    \b
    bcgtui night bed3.edf --report night.html --epochs epochs.csv
    bcgtui night strap.txt --from-beats
    """
    assert analyze.command.callback is not None
    analyze.command.callback(**options | {"hindsight": True, "is_night": True})
