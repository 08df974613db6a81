"""Names the plugin in an error that came from its code."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from bcgtui_sdk import BcgtuiError


class PluginError(BcgtuiError):
    """A plugin raised something that it should not have."""


@contextlib.contextmanager
def blaming(kind: str, name: str) -> Iterator[None]:
    """Name the plugin in any unexpected exception from within."""
    try:
        yield
    except BcgtuiError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"The {kind} '{name}' failed: {type(error).__name__}: {error}. "
            "Add --debug for the traceback, and tell its author."
        ) from error
