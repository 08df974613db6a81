"""What `bcgtui plugins` says of plugins. It reads their declarations, and runs none of their code."""

from __future__ import annotations

from typing import Any

from bcgtui.registry import (
    DEFAULT_DETECTOR,
    DETECTOR_PREFIX,
    Catalogue,
    Registry,
    options_class_of,
    summary_of,
)
from bcgtui.text import table
from bcgtui_sdk import SDK_VERSION, Detector, Measure, Reader
from bcgtui_sdk.events import to_json
from bcgtui_sdk.options import Option, describe_options, format_value

_USES = {
    "sensor": "bcgtui monitor {} --set OPTION=VALUE",
    "detector": f"--detector {{}} --set {DETECTOR_PREFIX}OPTION=VALUE",
    "measure": "every analysis and live run",
    "reader": "any command that takes a file",
    "output": "--publish {}://...",
    "reference": "--reference {}:ADDRESS",
}


def all_as_json(found: Registry, only: str | None = None) -> Any:
    """With `only`, the same shape holds just the plugins of that name."""
    listed = {
        f"{catalogue.kind}s": [
            _as_json(catalogue, name) for name in catalogue.classes if only in (None, name)
        ]
        for catalogue in found.catalogues
    }
    broken = [
        {"name": each.name, "package": each.package, "error": each.error}
        for each in found.broken
        if only in (None, each.name)
    ]
    return to_json({"sdk_version": SDK_VERSION, **listed, "broken": broken})


def all_as_lines(found: Registry) -> list[str]:
    lines = []
    for catalogue in found.catalogues:
        rows = [
            (name, catalogue.packages[name], summary_of(plugin))
            for name, plugin in sorted(catalogue.classes.items())
        ]
        lines += _section(f"{catalogue.kind.capitalize()}s", rows)
    lines += _section("Broken", [(each.name, each.package, each.error) for each in found.broken])
    return [*lines, f"SDK {SDK_VERSION}. For a plugin's options: bcgtui plugins NAME"]


def one_as_lines(catalogue: Catalogue[Any], name: str) -> list[str]:
    plugin = catalogue[name]
    lines = [f"{name}: {catalogue.kind} from {catalogue.packages[name]}", summary_of(plugin)]
    if issubclass(plugin, Detector):
        facts = [
            f"Takes {'all channels' if plugin.multichannel else 'one channel'} of {plugin.accepts}",
            f"at {' or '.join(map(str, plugin.rates_hz))} Hz,",
            "live or from files." if plugin.streams else "from files only.",
            "It is the default." if name == DEFAULT_DETECTOR else "",
        ]
        lines.append(" ".join(facts).rstrip())
    if issubclass(plugin, Measure):
        lines += [f"Quantity {each.key}: {each.label}" for each in plugin.quantities]
        lines += [f"Episode {kind}: {label}" for kind, label in plugin.episodes.items()]
    if issubclass(plugin, Reader) and plugin.suffixes:
        lines.append(f"Files: {' '.join(plugin.suffixes)}")
    lines = [*filter(None, lines), f"Use: {_USES[catalogue.kind].format(name)}"]
    if not (options := describe_options(options_class_of(plugin))):
        return [*lines, "It has no options."]
    rows = [
        (each.name, "choice" if each.choices else each.type_name, _default(each), each.unit, _meaning(each))
        for each in options
    ]
    return [*lines, "", *table([("OPTION", "TYPE", "DEFAULT", "UNIT", "MEANING"), *rows])]


def _section(title: str, rows: list[tuple[str, str, str]]) -> list[str]:
    return [title, *(f"  {line}" for line in table(rows)), ""] if rows else []


def _as_json(catalogue: Catalogue[Any], name: str) -> dict[str, object]:
    plugin = catalogue[name]
    options = [
        {
            "name": each.name,
            "type": "choice" if each.choices else each.type_name,
            "default": each.default,
            "unit": each.unit or None,
            "help": each.help,
            "choices": each.choices or None,
            "minimum": each.minimum,
            "maximum": each.maximum,
            "optional": each.optional,
        }
        for each in describe_options(options_class_of(plugin))
    ]
    facts = {"name": name, "package": catalogue.packages[name], "summary": summary_of(plugin)}
    more = {
        "detector": ("rates_hz", "accepts", "multichannel", "streams"),
        "measure": ("quantities", "episodes"),
        "reader": ("suffixes",),
    }
    return {
        **facts,
        **{key: getattr(plugin, key) for key in more.get(catalogue.kind, ())},
        "options": options,
    }


def _default(option: Option) -> str:
    return format_value(option.default) or "-"


def _meaning(option: Option) -> str:
    allowed = option.type_name if option.choices else option.limits
    return f"{option.help} ({allowed})".lstrip() if allowed else option.help
