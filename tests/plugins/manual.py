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


def commands(code):
    """Split a block of shell commands into lines, and join those that end with a backslash."""
    return code.replace("\\\n", " ").splitlines()


def assert_shown(text, output):
    """Check that each line that a page shows was printed. Numbers and spacing may differ."""

    def words(lines):
        return [" ".join(re.sub(r"[-+]?\d[\d.,]*", "0", line).split()) for line in lines.splitlines()]

    missing = [line for line in words(text) if line not in [*words(output), "..."]]
    assert not missing, f"{missing} is not in:\n{output}"
