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
