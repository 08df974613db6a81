"""`bcgtui profiles`"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from bcgtui.cli import shared, streams
from bcgtui.config.about import check_about
from bcgtui.config.plan import make_plan
from bcgtui.config.profiles import load_profiles, profiles_path, save_profile, with_profile
from bcgtui.config.spec import RunSpec
from bcgtui.engine.run.alerts.command import check_command
from bcgtui.engine.run.alerts.rules import parse_rules
from bcgtui.engine.run.publishing import make_output
from bcgtui.engine.service import directory
from bcgtui.engine.sources.choice import make_feed
from bcgtui.registry import registry
from bcgtui.text import table
from bcgtui_sdk import UsageError
from bcgtui_sdk.errors import suggest


@click.group("profiles", invoke_without_command=True)
@click.pass_context
def command(context: click.Context) -> None:
    """List the profiles. A profile is a source and its options, saved under a name.

    After `bcgtui profiles save bed3 SOURCE ...`, start it with `bcgtui monitor bed3`.
    """
    if context.invoked_subcommand is None:
        found = {name: each for name, each in load_profiles().items() if isinstance(each, dict)}
        rows = [
            (name, str(each.get("source", "")), str(each.get("record", ""))) for name, each in found.items()
        ]
        if rows:
            streams.write("\n".join(table([("NAME", "SOURCE", "RECORD"), *rows])))
        streams.say(f"{'From' if rows else 'There are no profiles in'} {profiles_path()}")


@command.command("save", cls=shared.Command)
@click.argument("name")
@click.argument("source")
@shared.run_options
@click.option("--force", is_flag=True, help="Replace a profile of this name.")
def save(name: str, force: bool, **asked: Any) -> None:
    """Save SOURCE and its options as the profile NAME."""
    directory.check_name(name)
    if name in registry().sensors:
        raise UsageError(f"'{name}' is a sensor. Give the profile another name.")
    if name in load_profiles() and not force:
        raise UsageError(f"There is a profile '{name}' already. Add --force to replace it.")
    spec = with_profile(RunSpec(**asked), shared.typed_options())
    if not make_feed(spec).live:
        spec = replace(spec, source=str(Path(spec.source).absolute()))
    check_about(spec.subject, spec.user_notes)
    make_plan(spec.detector, spec.settings)
    parse_rules(spec.alerts, registry().measures)
    check_command(spec.on_alert)
    if any(":" in url.partition("://")[2].rpartition("@")[0] for url in spec.publish):
        raise UsageError(
            "A profile cannot hold a password. Put it in the environment. See docs/publishing.md."
        )
    for url in spec.publish:
        make_output(url, name)
    save_profile(name, spec)
    streams.say(f"Saved in {profiles_path()}. Start it with: bcgtui monitor {name}")


@command.command("remove", cls=shared.Command)
@click.argument("name")
def remove(name: str) -> None:
    """Remove the profile NAME."""
    if name not in load_profiles():
        raise UsageError(f"There is no profile '{name}'. {suggest(name, load_profiles())}")
    save_profile(name, None)
