"""Expected failures. Each message names the cause and the next step, and is shown without a traceback."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class BcgtuiError(Exception):
    """A failure at run time."""

    exit_code = 1


class UsageError(BcgtuiError, ValueError):
    """A bad option, name or argument."""

    exit_code = 2


class FileError(BcgtuiError):
    """A file that cannot be read."""

    exit_code = 2


class DeviceError(BcgtuiError):
    """A device that cannot be opened, or whose link is lost. During a run the core reconnects."""


class EndOfInput(DeviceError):
    """Raised by `Link.read` once its input has ended and all samples are returned. The run ends well."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say which extra of bcgtui brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UsageError(
            f"{purpose} needs the '{extra}' extra ({error}). "
            f'Install it from the bcgtui checkout: pip install ".[{extra}]"'
        ) from error


def suggest(name: str, known: Iterable[str]) -> str:
    """The sentence that follows an unknown name: the likeliest meaning, and all the choices."""
    choices = sorted(known)
    if not choices:
        return "There are none."
    close = difflib.get_close_matches(name, choices, n=1)
    return (f"Did you mean '{close[0]}'? " if close else "") + f"Choose from: {', '.join(choices)}."
