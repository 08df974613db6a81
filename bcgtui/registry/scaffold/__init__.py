"""Writes a new plugin package from the templates beside this file."""

from __future__ import annotations

import builtins
import itertools
import re
import shutil
import sys
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from bcgtui.registry import registry
from bcgtui.registry.catalogue import Catalogue
from bcgtui.version import __version__
from bcgtui_sdk import SDK_VERSION, BcgtuiError, Body, Channel, Measure, Quantity, UsageError
from bcgtui_sdk import __all__ as sdk_names
from bcgtui_sdk.simulation import plain_device

_NAME = re.compile(r"[a-z][a-z0-9]*(-[a-z0-9]+)*")
_LONGEST_NAME = 30
# The command line gives the first three a meaning, and bcgtui_sdk is a module already.
_RESERVED = ("all", "check", "new", "sdk")
# What the templates import or define, beside the SDK's names.
_USED_CLASSES = ("Event", "History", "Iterator", "Path", "Settings")
_SAMPLE_RATE_HZ = 50
_SAMPLE_S = 30


def write_package(name: str, kind: str, parent: Path, force: bool = False) -> Path:
    """Write `bcgtui-NAME` in `parent`, and return its path. `kind` names the templates to use."""
    folder, module = parent / f"bcgtui-{name}", f"bcgtui_{name.replace('-', '_')}"
    _check_name(name, kind, module, folder.name)
    if folder.exists() and not force:
        raise UsageError(f"{folder} exists. Choose another name, or add --force to overwrite its files.")
    class_name = name.title().replace("-", "")
    if class_name in (*sdk_names, *_USED_CLASSES) or hasattr(builtins, class_name):
        class_name = f"My{class_name}"
    words = {
        "name": name,
        "kind": kind,
        "module": module,
        "key": name.replace("-", "_"),
        "Label": name.replace("-", " ").capitalize(),
        "Class": class_name,
        "Kind": kind.title(),
        "version": __version__,
        "sdk_version": SDK_VERSION,
    }
    targets = {
        "pyproject.toml": "pyproject.toml",
        f"{kind}_README.md": "README.md",
        "hooks.py": f"src/{module}/__init__.py",
        f"{kind}.py": f"src/{module}/{kind}.py",
        f"{kind}_test.py": f"tests/test_{words['key']}.py",
    }
    if kind == "reader":
        targets["reader_sample"] = f"tests/sample.{name}"
        words |= {"rate_hz": str(_SAMPLE_RATE_HZ), "samples": _simulated_lines()}
    for template, target in targets.items():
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


def _simulated_lines() -> str:
    seconds = itertools.islice(plain_device(Body(), [Channel("bcg", _SAMPLE_RATE_HZ)]), _SAMPLE_S)
    return "\n".join(str(int(value)) for second in seconds for value in second[:, 0])


def _check_name(name: str, kind: str, module: str, package: str) -> None:
    if len(name) > _LONGEST_NAME or not _NAME.fullmatch(name):
        raise UsageError(
            f"A plugin cannot be called {name!r:.40}. Use up to {_LONGEST_NAME} small letters, digits and "
            "hyphens, starting with a letter."
        )
    found = registry()
    rivals = [each for each in found.catalogues if each.kind in ("sensor", "detector", kind)]
    owners = {each.packages[name] for each in rivals if name in each}
    owners |= {
        each.packages[known]
        for each in found.catalogues
        for known, plugin in each.classes.items()
        if plugin.__module__.split(".")[0] == module
    }
    # The package itself may be installed already, and is then being written anew.
    if others := sorted(owners - {package}) or (["bcgtui"] if name in _RESERVED else []):
        raise UsageError(f"The name '{name}' is taken by {others[0]}. Choose another.")
    if kind == "measure":
        _check_key(name, package)


def _check_key(name: str, package: str) -> None:
    """Offer a measure with this key to a copy of the catalogue, which refuses it as loading would."""
    known = registry().measures
    others = {each.name: each for each in known if known.packages[each.name] != package}
    members = {"name": name, "quantities": (Quantity(name.replace("-", "_"), name),), "process": None}
    try:
        Catalogue("measure", Measure, [], others).add(type(name, (Measure,), members), package)
    except TypeError as error:
        raise UsageError(f"A measure cannot be called '{name}'. {error}") from error
