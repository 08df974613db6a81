"""Named settings in a TOML file, so that `bcgtui monitor bed3` is enough next time."""

from __future__ import annotations

import math
import os
import sys
import tomllib
from collections.abc import Container, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from bcgtui.config.spec import RunSpec
from bcgtui.config.words import listed
from bcgtui.saving import write_text
from bcgtui_sdk import FileError, UsageError
from bcgtui_sdk.errors import suggest
from bcgtui_sdk.options import format_value

# For each key: the field of RunSpec, and its type in the file.
_KEYS: dict[str, tuple[str, type | tuple[type, ...]]] = {
    "source": ("source", str),
    "set": ("settings", dict),
    "detector": ("detector", str),
    "channels": ("channels", list),
    "rate": ("rate_hz", (int, float)),
    "with": ("with_profiles", list),
    "emulate": ("emulate", bool),
    "scenario": ("scenario", str),
    "seed": ("seed", int),
    "record": ("record", str),
    "reference": ("reference", str),
    "publish": ("publish", list),
    "alert": ("alerts", list),
    "on_alert": ("on_alert", str),
    "subject": ("subject", str),
    "notes": ("user_notes", list),
}


def profiles_path() -> Path:
    if chosen := os.environ.get("BCGTUI_PROFILES"):
        return Path(chosen)
    variable = "APPDATA" if sys.platform == "win32" else "XDG_CONFIG_HOME"
    return Path(os.environ.get(variable) or Path.home() / ".config") / "bcgtui" / "profiles.toml"


def load_profiles() -> dict[str, Any]:
    try:
        return tomllib.loads(_text())
    except tomllib.TOMLDecodeError as error:
        raise FileError(f"{profiles_path()} is not valid TOML: {error}. Correct that line.") from error


def with_profile(spec: RunSpec, typed: Container[str] = ()) -> RunSpec:
    """If the source names a profile, its settings, with what the user gave now laid over them.

    `typed` names the fields that count as given even at their defaults.
    """
    from bcgtui.registry import registry

    if spec.source in registry().sensors or Path(spec.source).is_file():
        return spec
    table = load_profiles().get(spec.source)
    if table is None:
        return spec
    saved, unset = _spec_of(spec.source, table), RunSpec(source=spec.source)
    given = {each.name: getattr(spec, each.name) for each in fields(spec)}
    given = {key: value for key, value in given.items() if key in typed or value != getattr(unset, key)}
    added = {
        "settings": {**saved.settings, **spec.settings},
        "user_notes": saved.user_notes + spec.user_notes,
        "alerts": tuple(dict.fromkeys(saved.alerts + spec.alerts)),
    }
    return replace(saved, **{**given, **added})


def save_profile(name: str, spec: RunSpec | None) -> None:
    """Set one profile, or with None remove it. The user's comments and other profiles stay as they are."""
    import tomlkit

    load_profiles()
    document = tomlkit.parse(_text())
    if spec is None:
        del document[name]
    else:
        unset = RunSpec(source="")
        values = {key: getattr(spec, field) for key, (field, _) in _KEYS.items()}
        document[name] = {
            key: value for key, value in values.items() if value != getattr(unset, _KEYS[key][0])
        }
    profiles_path().parent.mkdir(parents=True, exist_ok=True)
    write_text(profiles_path().resolve(), [tomlkit.dumps(document)])


def _text() -> str:
    try:
        data = profiles_path().read_bytes()
        return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except FileNotFoundError:
        return ""
    except (OSError, UnicodeError) as error:
        raise FileError(f"Cannot read {profiles_path()}: {error}. Save it as UTF-8.") from error


def _spec_of(name: str, table: Any) -> RunSpec:
    where = f"The profile '{name}' in {profiles_path()}"
    if not isinstance(table, dict) or not table.get("source"):
        raise UsageError(f'{where} names no source. Add a line such as: source = "microbend"')
    values: dict[str, Any] = {}
    for key, value in table.items():
        if key not in _KEYS:
            raise UsageError(
                f"{where} has an unknown key '{key}'. {suggest(key, _KEYS)} Options go under [{name}.set]."
            )
        field, kind = _KEYS[key]
        if key in ("notes", "alert") and isinstance(value, str):
            value = [value]
        elif kind is list and isinstance(value, str):
            value = listed(value)
        # To Python, true is a number too.
        is_wrong = not isinstance(value, kind) or isinstance(value, bool) != (kind is bool)
        if is_wrong or (key == "rate" and not 0 < value < math.inf):
            raise UsageError(f"{where} cannot have {key} = {value!r}. See the example in docs/profiles.md.")
        if isinstance(value, dict):
            value = _flat(value)
        elif key in ("source", "reference"):
            # No shell has been over it.
            value = os.path.expanduser(value)  # noqa: PTH111 (Path would rewrite the slashes of a channel's name)
        values[field] = tuple(map(str, value)) if isinstance(value, list) else value
    return RunSpec(**values, name=name if name.isascii() and name.replace("-", "_").isidentifier() else None)


def _flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    """TOML reads `detector.low_hz = 2` as a table within a table."""
    flat: dict[str, str] = {}
    for key, value in table.items():
        flat |= (
            _flat(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else {prefix + key: format_value(value)}
        )
    return flat
