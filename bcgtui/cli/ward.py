"""`bcgtui ward`"""

from __future__ import annotations

import time
from typing import Any

import click

from bcgtui.cli import shared, streams, watching
from bcgtui.engine.service.ward import RATES, BedView, Ward
from bcgtui.engine.service.ward_local import LocalWard
from bcgtui.text import figure, table
from bcgtui_sdk import BcgtuiError
from bcgtui_sdk.events import to_json

# Each run speaks once a second, and a broker does not say when it has sent all that it kept.
_LISTEN_S = 2.0
_LONGEST_WAIT_S = 10.0


@click.command("ward", cls=shared.Command)
@click.argument("url", metavar="[mqtt://HOST/PREFIX]", required=False)
@shared.json_option
@shared.screen_options
def command(url: str | None, as_json: bool, ascii_only: bool, fps: float) -> None:
    """Watch all runs of this machine, or all that publish to a broker. Quitting stops no run.

    With --json, or with no terminal, it prints the beds once.
    The alerts are for a research recording. They are not medical alarms.
    """
    with _ward_at(url) as ward:
        if as_json or not streams.can_show_screen():
            _print_once(ward, as_json, _LISTEN_S if url else 0)
            return
        from bcgtui.ui.ward.app import WardApp

        hint = f"Start one with: bcgtui monitor SOURCE {f'--publish {url}' if url else '--detach'}"
        watching.show_until_quit(WardApp(ward, hint, ascii_only or not streams.shows_unicode(), fps))
    watching.leave(0)


def _ward_at(url: str | None) -> Ward:
    if url is None:
        return LocalWard()
    from bcgtui.engine.service.ward_broker import BrokerWard

    return BrokerWard(url)


def _print_once(ward: Ward, as_json: bool, listen_s: float) -> None:
    start_s = time.monotonic()
    while not ward.problem and (waited_s := time.monotonic() - start_s) < _LONGEST_WAIT_S:
        if waited_s >= listen_s and all(each.phase != "waiting" for each in ward.look()):
            break
        time.sleep(0.05)
    views, problem = ward.look(), ward.problem
    if as_json and (views or not problem):
        streams.write_json([_fields(each) for each in views])
    elif views:
        headings = ("NAME", "STATE", "HEART", "BREATH", "BED", "LINK", "REC", "SOURCE", "ALERTS")
        streams.write("\n".join(table([headings, *map(_row, views)])))
    elif not problem:
        streams.say("Nothing is running.")
    if problem:
        raise BcgtuiError(problem)


def _row(view: BedView) -> tuple[str, ...]:
    rates = (figure(getattr(view.vitals, rate.key, None), 0, rate.unit) for rate in RATES)
    source = (view.status.source or "-") + " (simulated)" * view.status.simulated
    alerts = "; ".join(each.message for each in view.alerts) or "-"
    return view.label, view.state, *rates, view.place, view.link, view.recording, source, alerts


def _fields(view: BedView) -> dict[str, Any]:
    vitals, status = view.vitals, view.status
    return {
        "name": view.label,
        "run": view.phase,
        "needs_attention": view.needs_attention,
        **{key: getattr(vitals, key, None) for key in ("state", *(rate.key for rate in RATES), "in_bed")},
        "link": status.link if view.phase == "live" else None,
        **{key: getattr(status, key) for key in ("recording", "recording_problem", "source", "simulated")},
        "alerts": to_json(view.alerts),
    }
