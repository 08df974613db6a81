"""Reads the code blocks of the docs, so that tests run what users read."""

import re

from support import ROOT


def blocks(page):
    """Each block's language and text."""
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.MULTILINE | re.DOTALL)


def save(code, folder):
    """A block of Python names its file in its first line."""
    path = folder / code.partition("\n")[0].removeprefix("# ")
    path.write_text(code, "utf-8")
    return path
