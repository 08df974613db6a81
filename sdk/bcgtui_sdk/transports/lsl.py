"""Loads pylsl for a plugin that reads or writes Lab Streaming Layer streams."""

from __future__ import annotations

import contextlib
import os
from functools import cache
from pathlib import Path
from typing import Any

from bcgtui_sdk.errors import import_extra

_CONFIGURATIONS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


@cache
def quiet_pylsl() -> Any:
    """pylsl, with the user's own configuration but without liblsl's log, which would break the screen."""
    pylsl, lines = import_extra("pylsl", "lsl", "Lab Streaming Layer"), []
    # A text given to liblsl replaces the first of these files, so that one is carried over.
    for name in filter(None, (os.environ.get("LSLAPICFG"), *_CONFIGURATIONS)):
        with contextlib.suppress(OSError, RuntimeError):
            lines = Path(name).expanduser().read_text("utf-8", "replace").splitlines()
            break
    kept = [line for line in lines if line.partition("=")[0].strip() != "level"]
    pylsl.set_config_content("\n".join([*kept, "[log]", "level = -3", ""]))
    return pylsl
