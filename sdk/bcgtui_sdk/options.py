"""Typed options, declared once as dataclass fields. `--set`, help and validation all come from here."""

from __future__ import annotations

import dataclasses
import math
import types
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from bcgtui_sdk.errors import UsageError, suggest

T = TypeVar("T")

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_TYPE_NAMES: dict[type, str] = {bool: "bool", int: "int", float: "float", str: "text", tuple: "list"}
_WANTED: dict[type, str] = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    tuple: "names with commas between them",
}


def option(
    default: T, help: str, *, unit: str = "", minimum: float | None = None, maximum: float | None = None
) -> T:
    """Declare a field as an option.

    Its type is bool, int, float, str, tuple[str, ...] or a Literal, each with or without `| None`.
    A subclass may give the field a plain new default, and keeps the help and the limits.
    """
    details = {"help": help, "unit": unit, "minimum": minimum, "maximum": maximum}
    return dataclasses.field(default=default, metadata=details)


@dataclass(frozen=True)
class Option:
    """The declaration of one option."""

    name: str
    kind: type
    default: object
    optional: bool = False
    choices: tuple[object, ...] = ()
    help: str = ""
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None

    @property
    def type_name(self) -> str:
        return "|".join(map(str, self.choices)) or _TYPE_NAMES[self.kind]

    @property
    def limits(self) -> str:
        """Put the minimum and the maximum in words."""
        ends = ("from", self.minimum), ("up to", self.maximum)
        return " ".join(f"{word} {limit:g}" for word, limit in ends if limit is not None)

    def parse(self, text: str) -> object:
        """The value that `--set NAME=text` means."""
        if self.optional and text.lower() in ("", "none"):
            return None
        try:
            if self.kind is bool:
                return _TRUTH[text.lower()]
            if self.kind is tuple:
                return tuple(part.strip() for part in text.split(",") if part.strip())
            return self.kind(text)
        except (KeyError, ValueError):
            raise self._refusal(text) from None

    def check(self, value: object) -> None:
        if value is None and self.optional:
            return
        kinds = (int, float) if self.kind is float else self.kind
        fits = isinstance(value, kinds) and (self.kind is bool or not isinstance(value, bool))
        if fits and self.choices:
            fits = value in self.choices
        elif fits and isinstance(value, int | float):
            low = -math.inf if self.minimum is None else self.minimum
            high = math.inf if self.maximum is None else self.maximum
            fits = abs(value) != math.inf and low <= value <= high
        if not fits:
            raise self._refusal(value)

    def _refusal(self, value: object) -> UsageError:
        wanted = f"one of {', '.join(map(str, self.choices))}" if self.choices else _WANTED[self.kind]
        wanted = f"{wanted} {self.limits}".rstrip()
        return UsageError(f"Option '{self.name}' cannot be {value!r}. Give {wanted}.")


@dataclass(frozen=True)
class Options:
    """Base of every set of options. Values are checked when it is made, from Python as from `--set`."""

    def __post_init__(self) -> None:
        for declared in describe_options(type(self)):
            declared.check(getattr(self, declared.name))


O = TypeVar("O", bound=Options)  # noqa: E741


def describe_options(kind: type[Options]) -> tuple[Option, ...]:
    """The options that a class declares."""
    return _describe(cast(Any, kind))


def parse_options(kind: type[O], settings: Mapping[str, str], owner: str) -> O:
    """Make options from the text of `--set`. `owner` names the plugin in errors."""
    declared = {each.name: each for each in describe_options(kind)}
    for key in settings:
        if key not in declared:
            raise UsageError(f"{owner} has no option '{key}'. {suggest(key, declared)}")
    return kind(**{key: declared[key].parse(text) for key, text in settings.items()})


def format_options(options: Options) -> dict[str, str]:
    """Every option as the text that `parse_options` reads back."""
    return {each.name: format_value(getattr(options, each.name)) for each in describe_options(type(options))}


def format_value(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple | list):
        return ",".join(map(str, value))
    return "" if value is None else str(value)


@cache
def _describe(kind: Any) -> tuple[Option, ...]:
    hints = get_type_hints(kind)
    return tuple(_declaration(kind, field, hints[field.name]) for field in dataclasses.fields(kind))


def _declaration(owner: type, field: dataclasses.Field[Any], hint: Any) -> Option:
    members = get_args(hint) if get_origin(hint) in (Union, types.UnionType) else (hint,)
    kinds = [member for member in members if member is not types.NoneType]
    choices = get_args(kinds[0]) if get_origin(kinds[0]) is Literal else ()
    kind = type(choices[0]) if choices else get_origin(kinds[0]) or kinds[0]
    if len(kinds) > 1 or kind not in _TYPE_NAMES or field.default is dataclasses.MISSING:
        raise TypeError(
            f"Option '{field.name}' of {owner.__name__} needs a default, and one of the types "
            "bool, int, float, str, tuple[str, ...] or Literal."
        )
    inherited = (getattr(base, "__dataclass_fields__", {}).get(field.name) for base in owner.__mro__)
    details: Mapping[str, Any] = next((each.metadata for each in inherited if each and each.metadata), {})
    return Option(field.name, kind, field.default, len(kinds) < len(members), choices, **details)
