"""Read and write the words of a command line."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Iterable


def listed(text: str) -> list[str]:
    """Split a list at its commas, and leave out the empty parts."""
    return [part.strip() for part in text.split(",") if part.strip()]


def command_line(words: Iterable[str]) -> str:
    """Join words into a command for this system's shell. cmd.exe does not take single quotes."""
    return " ".join(map(_double_quoted, words)) if sys.platform == "win32" else shlex.join(words)


def _double_quoted(word: str) -> str:
    if re.fullmatch(r"[\w\\/:.=+-]+", word):
        return word
    # A backslash is special only in front of a quote, and that includes the closing one.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'
