"""Options that several commands take."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import click

from bcgtui.cli import streams
from bcgtui.config.about import LONGEST_NOTES, LONGEST_SUBJECT
from bcgtui.config.words import listed
from bcgtui_sdk.simulation.scenarios import SCENARIOS

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_FPS = 8.0


class Command(click.Command):
    """Takes the global options, and keeps stdout for its own data while it runs."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        streams.global_options(self)

    def invoke(self, ctx: click.Context) -> Any:
        streams.data()
        return super().invoke(ctx)


class Number(click.FloatRange):
    """A finite number. click's own range lets NaN through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        # For a number with no limits, click's help would print "x<=None".
        return "" if self.min is None and self.max is None else super()._describe_range()


POSITIVE = Number(min=0, min_open=True)


def typed_options() -> set[str]:
    """The options that the user typed, whatever their values."""
    context = click.get_current_context()
    typed = click.core.ParameterSource.COMMANDLINE
    return {name for name in context.params if context.get_parameter_source(name) is typed} - {"source"}


def _pairs(context: click.Context, _: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    for pair in given:
        if "=" not in pair:
            raise click.BadParameter(f"'{pair}' has no value. Write KEY=VALUE.")
    return {key.strip(): value for key, value in (pair.split("=", 1) for pair in given)}


def names(context: click.Context, _: click.Parameter, given: str | None) -> tuple[str, ...]:
    """Split an option's value at its commas."""
    return tuple(listed(given or ""))


def _unbroken(text: str) -> str:
    """Make a paragraph of help that click leaves alone. It would break a name at its hyphen."""
    return "\n\n\b\n" + textwrap.fill(text, 49, break_on_hyphens=False)


def together(*options: Decorator) -> Decorator:
    """Make one decorator of several options. `--help` lists them in this order."""
    return lambda function: reduce(lambda inner, option: option(inner), reversed(options), function)


# Each command that takes these says in its own `help` what they mean there.
channels_option = partial(click.option, "--channels", metavar="A,B", callback=names)
duration_option = partial(click.option, "--duration", "duration_s", type=POSITIVE, metavar="S")

set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_pairs,
    help="Set an option of the sensor. For the detector, write detector.KEY=VALUE. Repeat it for more. "
    "To list the options: bcgtui plugins NAME",
)
rate_option = click.option(
    "--rate",
    "rate_hz",
    type=POSITIVE,
    metavar="HZ",
    help="The sample rate in Hz. Default: the rate that the file or the sensor gives.",
)
source_options = together(
    set_option,
    rate_option,
    channels_option(
        help="Analyse only these channels. Give names, or numbers from 1. "
        "Default: those that measure vibration."
    ),
)
detector_option = click.option(
    "--detector",
    metavar="NAME",
    help="The beat detector. Default: the one that a file was recorded with, or else consensus. "
    "To list them: bcgtui plugins",
)
emulate_option = click.option("--emulate", is_flag=True, help="Read an emulated device, with simulated data.")
speed_option = click.option(
    "--speed",
    type=Number(min=0),
    default=1.0,
    metavar="X",
    help="Play a file or an emulator at X times real time. 0 is as fast as possible. Default: 1.",
)
stop_after_option = duration_option(help="Stop after S seconds. Default: no limit.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
hindsight_option = click.option(
    "--hindsight",
    is_flag=True,
    help="Also use the signal after each moment. This is faster, and finds more than a live run.",
)
force_option = click.option("--force", is_flag=True, help="Overwrite files that exist.")
reference_option = click.option(
    "--reference",
    "ref",
    metavar="REF",
    help="The true beats or rates: a channel, a file, FILE:CHANNEL, or 'recorded' for the beats in the "
    "recording. Default: those beats, or else the recording's ECG.",
)
offset_option = click.option(
    "--offset",
    "offset_s",
    type=Number(),
    metavar="S",
    help="Add S seconds to the reference's times, to match the times of the recorded file. "
    "Give 0 if both have the same clock. Default: estimate it.",
)
ascii_option = click.option("--ascii", "ascii_only", is_flag=True, help="Draw with ASCII characters only.")
screen_options = together(
    ascii_option,
    click.option(
        "--fps",
        type=Number(0.2, 30),
        default=_FPS,
        metavar="N",
        help=f"Draw the screen N times a second. Default: {_FPS:g}.",
    ),
)
body_options = together(
    click.option(
        "--scenario",
        default="rest",
        metavar="NAME",
        help="What is simulated. Default: rest. One of:" + _unbroken(", ".join(SCENARIOS)),
    ),
    click.option(
        "--seed",
        type=click.IntRange(0),
        default=0,
        metavar="N",
        help="Each number gives another simulated person. Default: 0.",
    ),
)
about_options = together(
    click.option(
        "--subject", metavar="ID", help=f"A code for the person, of up to {LONGEST_SUBJECT} characters."
    ),
    click.option(
        "--note",
        "user_notes",
        multiple=True,
        metavar="TEXT",
        help=f"Add a note. Repeat it for more, up to {LONGEST_NOTES:,} characters in all.",
    ),
)
# What a profile can hold.
run_options = together(
    source_options,
    detector_option,
    emulate_option,
    body_options,
    click.option(
        "--record",
        metavar="FILE",
        help="Record to an .edf, .bdf or .csv file. {start} in the name becomes the start time.",
    ),
    click.option(
        "--reference",
        metavar="REF",
        help="Count true, false and missed beats. REF gives the true beats: an ECG channel, a file, "
        "ble:NAME for a chest strap, or 'simulated'.",
    ),
    click.option(
        "--publish",
        multiple=True,
        metavar="URL",
        help="Send the results to mqtt://HOST or lsl://NAME. Repeat it for more.",
    ),
    click.option(
        "--with",
        "with_profiles",
        multiple=True,
        metavar="PROFILE",
        help="Also read the device of this profile. If it has an ECG, that is the reference. "
        "Repeat it for more.",
    ),
    click.option(
        "--alert",
        "alerts",
        multiple=True,
        metavar="RULE",
        help="Give an alert when RULE is true. Repeat it for more. Alerts are for a research recording. "
        "They are not medical alarms. Examples:"
        + _unbroken("out-of-bed, no-rate, 'heart_rate_bpm>120 for 20s'"),
    ),
    click.option(
        "--on-alert",
        metavar="COMMAND",
        help="Run COMMAND when an alert starts or ends. It gets the alert as JSON on its standard input.",
    ),
    about_options,
)
