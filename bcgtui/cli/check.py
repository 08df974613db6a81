"""`bcgtui check`"""

from __future__ import annotations

import sys
from collections.abc import Container
from typing import Any

import click

from bcgtui.analysis.field_check import HARDWARE_FAULTS
from bcgtui.cli import shared, streams, watching
from bcgtui.config.profiles import with_profile
from bcgtui.config.spec import RunSpec
from bcgtui.config.words import command_line
from bcgtui.engine.checks.board import BoardCheck
from bcgtui.engine.checks.field import LONGEST_S, CheckResult
from bcgtui.registry import registry
from bcgtui.text import counted, figure, printable, table
from bcgtui_sdk.events import Vitals, to_json

_PROGRESS_WIDTH = 24
_BYTES_A_LINE = 16


@click.command("check", cls=shared.Command)
@click.argument("source")
@shared.source_options
@shared.detector_option
@shared.emulate_option
@shared.body_options
@shared.speed_option
@shared.duration_option(help=f"Read the sensor for at most S seconds. Default: {LONGEST_S:g}.")
@shared.json_option
def command(as_json: bool, **asked: Any) -> None:
    """Test the sensor SOURCE, and judge each channel and the link. Sit or lie still on the sensor.

    For a board with no plugin, it finds the baud rate and the columns. Then it prints the command to run.

    The exit code is 1 if the hardware has a fault, or if no channel shows a heartbeat.
    """
    spec, typed = RunSpec(**asked), shared.typed_options()
    check = BoardCheck(with_profile(spec, typed))
    watching.on_signals(check.stop, "SIGTERM", "SIGINT")
    streams.say("Listening. Stay still on the sensor.")
    result = check.run(_tell, _show_progress)
    _overwrite("")
    words = [] if result.link.verdict == "failed" else monitor_command(spec, typed, result)
    if as_json:
        found = {
            key: value
            for key, value in to_json(result).items()
            if key not in ("analysed", "is_unknown_board")
        }
        streams.write_json(found | {"command": command_line(words) or None})
    else:
        lines = _lines(result)
        # A plugin's own options need no repeating before its sensor works.
        if words and (result.ok or result.is_unknown_board or result.settings):
            lead = (
                "To watch it, pipe the same data into:" if result.source == "stdin" else "To watch it, run:"
            )
            lines += [lead, f"  {printable(command_line(words))}"]
        streams.write("\n".join(lines))
    sys.exit(0 if result.ok else 1)


def monitor_command(spec: RunSpec, typed: Container[str], result: CheckResult) -> list[str]:
    """Give the words of the command that reads the source as the check did, or as it advises."""
    settings = {**spec.settings, **result.settings}
    rate = (
        settings.pop("rate_hz", None)
        if "rate_hz" in result.settings
        else spec.rate_hz and f"{spec.rate_hz:.12g}"
    )
    pairs = [
        *(("--plugin", str(path)) for path in registry().files),
        *(("--set", f"{key}={text}") for key, text in settings.items()),
        ("--rate", rate),
        ("--channels", ",".join(result.analysed or spec.channels)),
        ("--detector", spec.detector),
        ("--scenario", "scenario" in typed and spec.scenario),
        ("--seed", "seed" in typed and str(spec.seed)),
    ]
    words = [word for flag, value in pairs if value for word in (flag, str(value))]
    source = f"./{spec.source}" if spec.source.startswith("-") and spec.source != "-" else spec.source
    return ["bcgtui", "monitor", source, *["--emulate"] * spec.emulate, *words]


def _tell(step: str) -> None:
    if sys.stderr.isatty():
        _overwrite(step)
    else:
        streams.say(f"{step}.")


def _show_progress(vitals: Vitals) -> None:
    _overwrite(f"{vitals.time_s:3} s  {vitals.state}")


def _overwrite(text: str) -> None:
    if sys.stderr.isatty():
        click.echo(f"\r{text:{_PROGRESS_WIDTH}}\r", err=True, nl=False)


def _lines(result: CheckResult) -> list[str]:
    link = result.link
    measured = f", {link.measured_rate_hz:.1f} measured" if link.measured_rate_hz else ""
    counts = f"{link.rate_hz:.5g} Hz{measured}, {link.lost_samples} lost" if link.rate_hz else ""
    corrupt = f"{link.corrupt_frames} corrupt" * bool(link.corrupt_frames)
    rows = [
        *(
            (
                each.name,
                "nobody there" if result.nobody_there and each.verdict in ("weak", "noisy") else each.verdict,
                f"quality {figure(each.quality, 2)}, kurtosis {figure(each.kurtosis, 1)}"
                + f", {counted(each.spikes, 'spike')}" * bool(each.spikes),
                each.advice,
            )
            for each in sorted(result.channels, key=lambda each: each.rank or 0)
        ),
        *((each.name, each.kind, each.detail, each.advice) for each in result.columns),
        (
            "link",
            link.verdict,
            ", ".join(filter(None, (f"{link.baud} baud" * bool(link.baud), counts, corrupt))),
            link.advice,
        ),
    ]
    lines = [printable(f"{result.source}{' (simulated)' * result.simulated}, {result.duration_s:.0f} s")]
    told = {""}
    for line, (*_, advice) in zip(table([row[:3] for row in rows]), rows, strict=True):
        lines += [f"  {line}", *([] if advice in told else [f"      {printable(advice)}"])]
        told.add(advice)
    return [*lines, *_hex_lines(bytes.fromhex(link.first_bytes)), printable(_conclusion(result))]


def _hex_lines(data: bytes) -> list[str]:
    """Show bytes as hex and as text. Only plain ASCII stands for itself, so none can steer the terminal."""
    lines = ["      The first bytes:"] if data else []
    for at in range(0, len(data), _BYTES_A_LINE):
        piece = data[at : at + _BYTES_A_LINE]
        text = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in piece)
        lines.append(f"      {piece.hex(' '):{3 * _BYTES_A_LINE}} {text}")
    return lines


def _conclusion(result: CheckResult) -> str:
    heard = f"a heartbeat at {result.heart_rate_bpm:.0f} bpm" if result.heart_rate_bpm else ""
    if result.ok:
        best = [each.name for each in result.channels if each.rank == 1 and len(result.channels) > 1]
        return f"PASS: {heard}." + "".join(f" The best channel is {name}." for name in best)
    faults: list[tuple[str, str]] = [
        (each.name, each.verdict) for each in result.channels if each.verdict in HARDWARE_FAULTS
    ]
    faults += [] if result.link.verdict == "good" else [("link", result.link.verdict)]
    # With nobody on the sensor, even a faint hum is most of the signal.
    if any(heard or verdict != "mains hum" for _, verdict in faults):
        listed = ", ".join(f"{name}: {verdict}" for name, verdict in faults)
        return f"FAIL: {listed}." + (
            f" There is {heard}." if heard else " Nobody is there." * result.nobody_there
        )
    if result.nobody_there:
        return "FAIL: nobody there. The link works, but the signal shows no person. Is someone on the sensor?"
    return "FAIL: no clear heartbeat on any channel. Is someone on the sensor?"
