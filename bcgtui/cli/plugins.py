"""`bcgtui plugins`"""

from __future__ import annotations

import traceback
from pathlib import Path
from typing import Any

import click

from bcgtui.cli import plugin_listing, shared, streams
from bcgtui.registry import DETECTOR_PREFIX, Catalogue, blaming, registry
from bcgtui_sdk import UsageError
from bcgtui_sdk.errors import suggest
from bcgtui_sdk.events import to_json

_KINDS = ("sensor", "detector", "measure", "reader", "output")


class _Group(click.Group):
    """Takes any word that is no command for the name of a plugin."""

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        return super().resolve_command(ctx, args) if args[0] in self.commands else ("", show, args)


@click.group("plugins", cls=_Group, invoke_without_command=True, subcommand_metavar="[NAME | COMMAND ...]")
@shared.json_option
@streams.global_options
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """List the plugins, or show the options of the plugin NAME. No device is opened."""
    context.obj = as_json
    if context.invoked_subcommand is not None:
        return
    streams.data()
    if as_json:
        streams.write_json(plugin_listing.all_as_json(registry()))
    else:
        streams.write_lines(plugin_listing.all_as_lines(registry()))
    for each in registry().broken:
        _trace(each.cause)


@click.command(cls=shared.Command)
@click.argument("name")
@shared.json_option
@click.pass_obj
def show(json_before: bool, name: str, as_json: bool) -> None:
    """Show the options of the plugin NAME, with their types, units and defaults."""
    holders = _holders(name)
    if as_json or json_before:
        streams.write_json(plugin_listing.all_as_json(registry(), name))
    else:
        streams.write_lines(
            [line for each in holders for line in ("", *plugin_listing.one_as_lines(each, name))][1:]
        )


@command.command("new", cls=shared.Command)
@click.argument("name")
@click.option(
    "--kind", type=click.Choice(_KINDS), default="sensor", help="The kind of plugin. Default: sensor."
)
@shared.force_option
def new(name: str, kind: str, force: bool) -> None:
    """Write the package bcgtui-NAME: a working plugin, with tests and a README."""
    from bcgtui.registry.scaffold import install_command, write_package

    folder = write_package(name, kind, Path(), force)
    streams.write(str(folder))
    more = {"reader": f" --file {folder}/tests/sample.{name}", "output": f" --url {name}://checked.jsonl"}
    streams.say(
        f"Wrote the {kind} '{name}'. Next:\n"
        f"  {install_command()} -e ./{folder}\n  bcgtui plugins check {name}{more.get(kind, '')}"
    )


@command.command("check", cls=shared.Command)
@click.argument("name")
@shared.set_option
@click.option(
    "--device",
    is_flag=True,
    help="Check the real device. Default: the emulator, unless you set 'port' or 'device'.",
)
@click.option("--file", metavar="FILE", help="For a reader: a sample file in its format.")
@click.option("--url", metavar="URL", help="For an output: where to send test events.")
@shared.json_option
@click.pass_obj
def check(
    json_before: bool,
    name: str,
    settings: dict[str, str],
    device: bool,
    file: str | None,
    url: str | None,
    as_json: bool,
) -> None:
    """Check that the plugin NAME follows the rules of the SDK."""
    from bcgtui_sdk import conformance

    holders = _holders(name)
    checkable = [each for each in holders if each.kind in _KINDS]
    if not checkable:
        raise UsageError(f"There are no checks for the {holders[0].kind} '{name}'. Try it in a run.")
    # Where plugins of several kinds share the name, each flag chooses those that it is for.
    chosen: set[str] = set()
    for flag, is_given, kinds in (
        ("--set", bool(settings), ("sensor", "detector")),
        ("--device", device, ("sensor", "detector")),
        ("--file", file is not None, ("reader",)),
        ("--url", url is not None, ("output",)),
    ):
        if is_given and not any(each.kind in kinds for each in checkable):
            raise UsageError(f"{flag} is not for the {checkable[0].kind} '{name}'. Leave it out.")
        chosen.update(kinds if is_given else ())
    with_options = [each for each in checkable if each.kind in ("sensor", "detector")]
    reports = []
    for catalogue in (each for each in checkable if each.kind in (chosen or _KINDS)):
        # Where a sensor and a detector share the name, the prefix tells their options apart.
        own = {
            key.removeprefix(DETECTOR_PREFIX) if catalogue.kind == "detector" else key: value
            for key, value in (settings if catalogue in with_options else {}).items()
            if len(with_options) == 1 or key.startswith(DETECTOR_PREFIX) == (catalogue.kind == "detector")
        }
        with blaming(catalogue.kind, name):
            reports.append(conformance.check(catalogue[name], own, device=device, file=file, url=url))
    passed = all(report.passed for report in reports)
    outcomes = [(report, each) for report in reports for each in report.outcomes]
    if as_json or json_before:
        checks = [
            {"kind": report.kind, "subject": report.subject}
            | {key: getattr(each, key) for key in ("rule", "status", "statement", "detail", "remedy")}
            for report, each in outcomes
        ]
        streams.write_json(to_json({"name": name, "passed": passed, "checks": checks}))
    else:
        streams.write_lines("\n\n".join(map(str, reports)).split("\n"))
    for _, each in outcomes:
        _trace(each.cause)
    if not passed:
        raise SystemExit(1)


def _holders(name: str) -> list[Catalogue[Any]]:
    """Each kind has its own names, so one name may stand for several plugins."""
    found = registry()
    if holders := [each for each in found.catalogues if name in each]:
        return holders
    found.sensors.refuse_if_broken(name)
    known = {known for each in found.catalogues for known in each.classes}
    raise UsageError(f"There is no plugin '{name}'. {suggest(name, known)}")


def _trace(cause: BaseException | None) -> None:
    if cause is not None and streams.debugging():
        streams.say("".join(traceback.format_exception(cause)))
