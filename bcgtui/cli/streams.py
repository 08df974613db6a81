"""Data goes to stdout and messages to stderr. Nothing that a plugin prints can get in between."""

from __future__ import annotations

import contextlib
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO, TypeVar

import click

from bcgtui.cli.windows import is_old_console
from bcgtui.text import printable

if TYPE_CHECKING:
    from bcgtui.engine.messages import Failure

F = TypeVar("F", bound=Callable[..., Any])

_DEBUG_VARIABLE = "BCGTUI_DEBUG"


@cache
def data() -> TextIO:
    """The real stdout. From the first call on, whatever else writes there, even from C, lands on stderr."""
    sys.stdout.flush()
    own = os.dup(1)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    encoding = getattr(sys.__stdout__, "encoding", None) or "utf-8"
    return os.fdopen(own, "w", encoding=encoding, errors="replace")


def write(text: str = "") -> None:
    """Print one or more lines of data. For users' text, use `write_lines`."""
    data().write(text + "\n")
    data().flush()


def write_lines(lines: Iterable[str]) -> None:
    """Print lines that may hold users' text."""
    write("\n".join(map(printable, lines)))


def write_json(value: object) -> None:
    write(json.dumps(value, allow_nan=False))


def say(message: str) -> None:
    """Print a message. It is dropped if the terminal has gone."""
    with contextlib.suppress(OSError):
        print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def say_failure(failure: Failure) -> int:
    """Print an error, with its traceback if that is wanted. Return its exit code."""
    if debugging():
        say(failure.traceback)
    say(f"Error: {failure.text}")
    return failure.exit_code


def can_show_screen() -> bool:
    return data().isatty() and os.isatty(0) and os.environ.get("TERM") != "dumb"


@contextlib.contextmanager
def on_terminal() -> Iterator[None]:
    """Textual draws on stderr, which the user may have sent to a log. Lend it the real stdout."""
    messages = os.dup(2)
    for descriptor in (1, 2):
        os.dup2(data().fileno(), descriptor)
    try:
        yield
    finally:
        for descriptor in (1, 2):
            os.dup2(messages, descriptor)
        os.close(messages)


def shows_unicode() -> bool:
    """Whether the terminal can be expected to draw blocks and braille."""
    locale = next(filter(None, map(os.environ.get, ("LC_ALL", "LC_CTYPE", "LANG"))), "UTF-8")
    encoding = getattr(sys.__stdout__, "encoding", None) or "utf-8"
    # Python turns the C locale into UTF-8 by itself, which says nothing of the terminal.
    coerced = os.environ.get("LANG") in ("C", "POSIX") and "LC_ALL" not in os.environ and sys.flags.utf8_mode
    plain_terminal = (
        os.environ.get("TERM") in ("linux", "vt100", "vt102", "vt220", "dumb") or is_old_console()
    )
    return "utf" in encoding.lower() and "utf" in locale.lower() and not coerced and not plain_terminal


def debugging() -> bool:
    return bool(os.environ.get(_DEBUG_VARIABLE))


def global_options(function: F) -> F:
    """`--debug` and `--plugin`, which every command takes before or after its name."""
    function = click.option(
        "--plugin",
        type=click.Path(path_type=Path),
        multiple=True,
        metavar="FILE.py",
        expose_value=False,
        callback=_load_plugins,
        help="Load a plugin from this Python file. Repeat it for more.",
    )(function)
    return click.option(
        "--debug",
        is_flag=True,
        is_eager=True,
        expose_value=False,
        callback=_debug,
        help="Show the Python traceback of an error.",
    )(function)


def _debug(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        # In the environment, so that background runs and workers inherit it.
        os.environ[_DEBUG_VARIABLE] = "1"


def _load_plugins(context: click.Context, _: click.Parameter, paths: tuple[Path, ...]) -> None:
    for path in paths:
        from bcgtui.registry import registry

        registry().load_file(path)
