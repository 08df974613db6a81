"""How the console of Windows differs from those of other systems."""

from __future__ import annotations

import os
import sys

UNICODE_VARIABLE = "BCGTUI_UNICODE"


def is_old_console() -> bool:
    """Tell whether this is Windows' own console window, whose fonts have no braille."""
    if sys.platform != "win32" or os.environ.get(UNICODE_VARIABLE) == "1":
        return False
    # The window comes first. A new console inherits the variables of the terminal that opened it, and
    # Windows Terminal sets none when it opens as the default terminal.
    window = _console_window_class()
    if window in ("ConsoleWindowClass", "PseudoConsoleWindow"):
        return window == "ConsoleWindowClass"
    return not (os.environ.get("WT_SESSION") or os.environ.get("TERM_PROGRAM"))


def _console_window_class() -> str:
    import ctypes

    name = ctypes.create_unicode_buffer(64)
    if libraries := getattr(ctypes, "windll", None):
        # A window's handle fits in the 32 bits that ctypes returns by default.
        window = ctypes.c_void_p(libraries.kernel32.GetConsoleWindow())
        libraries.user32.GetClassNameW(window, name, len(name))
    return name.value
