"""`bcgtui check`"""

from __future__ import annotations

import sys
from typing import Any

import click

from bcgtui.analysis.field_check import HARDWARE_FAULTS
from bcgtui.cli import shared, streams, watching
from bcgtui.config.profiles import with_profile
from bcgtui.config.spec import RunSpec
from bcgtui.engine.checks.field import LONGEST_S, CheckResult, FieldChecker
from bcgtui.text import figure, printable, table
from bcgtui_sdk.events import Vitals, to_json


@click.command("check", cls=shared.Command)
@click.argument("source")
@shared.source_options
@shared.detector_option
@shared.emulate_option
@shared.body_options
@shared.speed_option
@click.option(
    "--duration",
    "duration_s",
    type=shared.POSITIVE,
    metavar="S",
    help=f"Listen at most this long ({LONGEST_S:g}).",
)
@shared.json_option
def command(as_json: bool, **asked: Any) -> None:
    """Field check: sit or lie still on SOURCE, and get a verdict for each channel and for the link.

    It exits with 1 for a hardware fault, or when no channel has a heartbeat.
    """
    checker = FieldChecker(with_profile(RunSpec(**asked), shared.typed_options()))
    watching.on_signals(checker.stop, "SIGTERM", "SIGINT")
    streams.say("Listening. Stay still on the sensor.")
    result = checker.listen(_show_progress)
    if sys.stderr.isatty():
        click.echo("\r" + " " * 24 + "\r", err=True, nl=False)
    if as_json:
        streams.write_json(to_json(result))
    else:
        streams.write("\n".join(_lines(result)))
    sys.exit(0 if result.ok else 1)


def _show_progress(vitals: Vitals) -> None:
    if sys.stderr.isatty():
        click.echo(f"\r{vitals.time_s:3} s  {vitals.state:12}", err=True, nl=False)


def _lines(result: CheckResult) -> list[str]:
    link = result.link
    measured = f", {link.measured_rate_hz:.1f} measured" if link.measured_rate_hz else ""
    counts = f"{link.rate_hz:.5g} Hz{measured}, {link.lost_samples} lost" if link.rate_hz else ""
    rows = [
        *(
            (
                each.name,
                each.verdict,
                f"quality {figure(each.quality, 2)}, kurtosis {figure(each.kurtosis, 1)}"
                + f", {each.spikes:,} spike{'s' * (each.spikes != 1)}" * bool(each.spikes),
                each.advice,
            )
            for each in result.channels
        ),
        (
            "link",
            link.verdict,
            counts + f", {link.corrupt_frames} corrupt" * bool(link.corrupt_frames),
            link.advice,
        ),
    ]
    lines = [printable(f"{result.source}{' (simulated)' * result.simulated}, {result.duration_s:.0f} s")]
    told = {""}
    for line, (*_, advice) in zip(table([row[:3] for row in rows]), rows, strict=True):
        lines += [f"  {line}", *([] if advice in told else [f"      {printable(advice)}"])]
        told.add(advice)
    return [*lines, printable(_conclusion(result))]


def _conclusion(result: CheckResult) -> str:
    heard = f"a heartbeat at {result.heart_rate_bpm:.0f} bpm" if result.heart_rate_bpm else ""
    if result.ok:
        return f"PASS: {heard}."
    faults: list[tuple[str, str]] = [
        (each.name, each.verdict) for each in result.channels if each.verdict in HARDWARE_FAULTS
    ]
    faults += [] if result.link.verdict == "good" else [("link", result.link.verdict)]
    # With nobody on the sensor, even a faint hum is most of the signal.
    if any(heard or verdict != "mains hum" for _, verdict in faults):
        listed = ", ".join(f"{name}: {verdict}" for name, verdict in faults)
        return f"FAIL: {listed}." + (f" There is {heard}." if heard else "")
    return "FAIL: no clear heartbeat on any channel. Is someone on the sensor?"
