"""What `--help` prints."""

import re

import click
import pytest

from bcgtui.cli import COMMANDS, cli


def help_pages(command, parent=None):
    context = click.Context(command, parent, command.name)
    yield command.get_help(context)
    for each in getattr(command, "commands", {}).values():
        yield from help_pages(each, context)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_no_python_values(name):
    for page in help_pages(cli.get_command(click.Context(cli), name)):
        assert not re.search(
            r"\b(None|True|False|inf|nan|UNSET|Sentinel)\b|<(class|function|\w+ object)", page
        )


def test_help_keeps_the_limits_that_exist():
    assert "0.2<=x<=30" in next(help_pages(cli.get_command(click.Context(cli), "monitor")))


@pytest.mark.parametrize("name", COMMANDS)
def test_each_option_has_help_with_its_default_and_unit(name):
    command = cli.get_command(click.Context(cli), name)
    for each in (command, *getattr(command, "commands", {}).values()):
        for option in (param for param in each.params if isinstance(param, click.Option)):
            assert option.help, option.name
            if not option.is_flag and isinstance(option.default, str | int | float):
                shown = option.default if isinstance(option.default, str) else f"{option.default:g}"
                assert f"Default: {shown}." in option.help, option.name
            assert {"S": "seconds", "HZ": "Hz"}.get(option.metavar, "") in option.help, option.name
