"""bcgtui: heartbeats from ballistocardiography. `analyze` reads a recording, and `stream` a live source."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bcgtui.version import __version__

if TYPE_CHECKING:
    from bcgtui.api import Edit, Result, analyze, stream

__all__ = ["Edit", "Result", "__version__", "analyze", "stream"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `bcgtui --help` does not wait for the analysis.
    if name in __all__:
        from bcgtui import api

        return getattr(api, name)
    raise AttributeError(f"module 'bcgtui' has no attribute '{name}'")
