"""Writes a new plugin package from the templates beside this file."""

from __future__ import annotations

import re
import shutil
import sys
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from bcgtui.registry import registry
from bcgtui.version import __version__
from bcgtui_sdk import SDK_VERSION, BcgtuiError, UsageError
from bcgtui_sdk import __all__ as sdk_names

_NAME = re.compile(r"[a-z][a-z0-9]*(-[a-z0-9]+)*")
_LONGEST_NAME = 30
# The command line gives the first three a meaning, and bcgtui_sdk is a module already.
_RESERVED = ("all", "check", "new", "sdk")


def write_package(name: str, kind: str, parent: Path, force: bool = False) -> Path:
    """Write `bcgtui-NAME` in `parent`, and return its path. `kind` is sensor or detector."""
    folder, module = parent / f"bcgtui-{name}", f"bcgtui_{name.replace('-', '_')}"
    _check_name(name, module, folder.name)
    if folder.exists() and not force:
        raise UsageError(f"{folder} exists. Choose another name, or add --force to overwrite its files.")
    class_name = name.title().replace("-", "")
    if class_name in (*sdk_names, "None", "True", "False", "History", "Settings"):
        class_name = f"My{class_name}"
    words = {
        "name": name,
        "kind": kind,
        "module": module,
        "Class": class_name,
        "Kind": kind.title(),
        "version": __version__,
        "sdk_version": SDK_VERSION,
    }
    for template, target in {
        "pyproject.toml": "pyproject.toml",
        f"{kind}_README.md": "README.md",
        "hooks.py": f"src/{module}/__init__.py",
        f"{kind}.py": f"src/{module}/{kind}.py",
        f"{kind}_test.py": f"tests/test_{name.replace('-', '_')}.py",
    }.items():
        text = files(__name__).joinpath("templates", f"{template}.tmpl").read_text("utf-8")
        try:
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_text(Template(text).substitute(words), "utf-8")
        except OSError as error:
            raise BcgtuiError(
                f"Cannot write {folder / target}: {error.strerror}. Try another folder."
            ) from error
    return folder


def install_command() -> str:
    """What installs a package beside this bcgtui. After pipx or uv, that is not the shell's own Python."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    if find_spec("pip") is None:
        return f"uv pip install --python {python}"
    # Not resolved: the Pythons of all environments are links to one file.
    is_on_path = Path(shutil.which("python") or "").parent == Path(sys.executable).parent
    return f"{'python' if is_on_path else python} -m pip install"


def _check_name(name: str, module: str, package: str) -> None:
    if len(name) > _LONGEST_NAME or not _NAME.fullmatch(name):
        raise UsageError(
            f"A plugin cannot be called {name!r:.40}. Use up to {_LONGEST_NAME} small letters, digits and "
            "hyphens, starting with a letter."
        )
    found = registry()
    owners = {each.packages[name] for each in (found.sensors, found.detectors) if name in each}
    owners |= {
        each.packages[known]
        for each in found.catalogues
        for known, plugin in each.classes.items()
        if plugin.__module__.split(".")[0] == module
    }
    # The package itself may be installed already, and is then being written anew.
    if others := sorted(owners - {package}) or (["bcgtui"] if name in _RESERVED else []):
        raise UsageError(f"The name '{name}' is taken by {others[0]}. Choose another.")
