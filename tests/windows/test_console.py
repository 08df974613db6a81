"""The choices that depend on Windows' console and shell. `under_wine.py` tries the real calls."""

import ctypes
import sys
from types import SimpleNamespace

import pytest

from bcgtui.cli import streams, windows
from bcgtui.config import words


@pytest.fixture
def on_windows(monkeypatch):
    for module in (windows, words):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(sys, "__stdout__", SimpleNamespace(encoding="utf-8"))
    for name in ("LC_ALL", "LC_CTYPE", "LANG", "TERM", "TERM_PROGRAM", "WT_SESSION", "BCGTUI_UNICODE"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("window", "variable", "has_braille"),
    [
        ("ConsoleWindowClass", None, False),
        ("ConsoleWindowClass", "WT_SESSION", False),
        ("ConsoleWindowClass", "BCGTUI_UNICODE", True),
        ("PseudoConsoleWindow", None, True),
        ("", None, False),
        ("", "WT_SESSION", True),
        ("", "TERM_PROGRAM", True),
    ],
)
def test_the_old_console_gets_ascii(on_windows, monkeypatch, window, variable, has_braille):
    libraries = SimpleNamespace(
        kernel32=SimpleNamespace(GetConsoleWindow=lambda: 1),
        user32=SimpleNamespace(GetClassNameW=lambda _, name, size: setattr(name, "value", window)),
    )
    monkeypatch.setattr(ctypes, "windll", libraries, raising=False)
    if variable:
        monkeypatch.setenv(variable, "1")
    assert streams.shows_unicode() == has_braille


@pytest.mark.parametrize(
    ("word", "written"),
    [
        (r"C:\data\a.edf", r"C:\data\a.edf"),
        (r"C:\My data\a.edf", r'"C:\My data\a.edf"'),
        ("R&D\\", r'"R&D\\"'),
        ('say "a"', '"say ""a"""'),
        ("", '""'),
    ],
)
def test_a_printed_command_is_quoted_for_cmd(on_windows, word, written):
    assert words.command_line(["bcgtui", word]) == f"bcgtui {written}"
