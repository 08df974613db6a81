"""Options that several commands take."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

from bcgtui.cli import streams
from bcgtui.config.about import LONGEST_NOTES, LONGEST_SUBJECT

F = TypeVar("F", bound=Callable[..., Any])

FPS = 8.0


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


def _names(context: click.Context, _: click.Parameter, given: str | None) -> tuple[str, ...]:
    return tuple(name.strip() for name in (given or "").split(",") if name.strip())


set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_pairs,
    help="An option of the sensor, or detector.KEY=VALUE. See: bcgtui plugins NAME",
)
rate_option = click.option(
    "--rate",
    "rate_hz",
    type=POSITIVE,
    metavar="HZ",
    help="The sample rate, where the source's is missing or wrong.",
)
channels_option = click.option(
    "--channels", metavar="A,B", callback=_names, help="Analyse only these, by name or by number from 1."
)
detector_option = click.option("--detector", metavar="NAME", help="The beat detector. See: bcgtui plugins")
emulate_option = click.option("--emulate", is_flag=True, help="Read an emulated device, with simulated data.")
speed_option = click.option(
    "--speed",
    type=Number(min=0),
    default=1.0,
    metavar="X",
    help="For a file or an emulator: X times real time; 0 is flat out.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
hindsight_option = click.option(
    "--hindsight",
    is_flag=True,
    help="Look ahead as well as back. It is faster, and finds more than a live run.",
)
force_option = click.option("--force", is_flag=True, help="Overwrite files that exist.")


def source_options(function: F) -> F:
    """`--set`, `--rate` and `--channels`, which work wherever a source is read."""
    return set_option(rate_option(channels_option(function)))


def body_options(function: F) -> F:
    """What the simulated body does."""
    scenario = click.option(
        "--scenario", default="rest", metavar="NAME", help="What the simulated body does."
    )
    seed = click.option(
        "--seed", type=click.IntRange(0), default=0, metavar="N", help="Which simulated person."
    )
    return scenario(seed(function))


def about_options(function: F) -> F:
    """Add `--subject` and `--note`."""
    subject = click.option(
        "--subject", metavar="ID", help=f"A code for the person, of up to {LONGEST_SUBJECT} characters."
    )
    note = click.option(
        "--note",
        "user_notes",
        multiple=True,
        metavar="TEXT",
        help=f"Add a note. Repeat it for more, up to {LONGEST_NOTES:,} characters in all.",
    )
    return subject(note(function))


def run_options(function: F) -> F:
    """What a profile can hold."""
    record = click.option(
        "--record",
        metavar="FILE",
        help="Record to an .edf, .bdf or .csv file. {start} becomes the start time.",
    )
    reference = click.option(
        "--reference", metavar="REF", help="Tally beats against a channel, a file, ble:NAME or `simulated`."
    )
    publish = click.option(
        "--publish", multiple=True, metavar="URL", help="Send to mqtt://HOST or lsl://NAME."
    )
    others = click.option(
        "--with",
        "with_profiles",
        multiple=True,
        metavar="PROFILE",
        help="Record this device too. Its ECG is the reference. Repeat it for more.",
    )
    alert = click.option(
        "--alert",
        "alerts",
        multiple=True,
        metavar="RULE",
        help="Raise an alert, as with 'heart_rate_bpm>120 for 20s', no-rate or out-of-bed. Repeat it for "
        "more. Alerts are for a research recording. They are not medical alarms.",
    )
    on_alert = click.option(
        "--on-alert",
        metavar="COMMAND",
        help="Run this when an alert is raised or cleared. It gets the event as JSON on its standard input.",
    )
    function = others(alert(on_alert(about_options(function))))
    return source_options(detector_option(emulate_option(body_options(record(reference(publish(function)))))))


def screen_options(function: F) -> F:
    ascii_only = click.option("--ascii", "ascii_only", is_flag=True, help="Draw with ASCII alone.")
    fps = click.option("--fps", type=Number(0.2, 30), default=FPS, metavar="N", help="Frames a second.")
    return ascii_only(fps(function))
