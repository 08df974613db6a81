"""Writes the tables of docs/reference.md from the code."""

import ast
import dataclasses
import importlib
import inspect
import re

from bcgtui_sdk import Options
from bcgtui_sdk.conformance import detector_rules, measure_rules, output_rules, reader_rules, sensor_rules
from sdk.surface import MODULES, ONLY_RETURNED, definitions, members_of, public_objects

RULES_BY_KIND = {
    "sensors": sensor_rules,
    "detectors": detector_rules,
    "measures": measure_rules,
    "readers": reader_rules,
    "outputs": output_rules,
}


def listing():
    lines = []
    for module in MODULES:
        lines += ["", f"## `{module}`", "", "| Name | Meaning |", "|---|---|"]
        for name, value in public_objects(module).items():
            node, text = _definition_of(module, name)
            is_class = isinstance(node, ast.ClassDef)
            lines += (
                _class_rows(value, node, text) if is_class else [_row(f"**`{_spelling(name, node)}`**", text)]
            )
    lines += ["", "## Conformance rules"]
    for kind, module in RULES_BY_KIND.items():
        introduction = inspect.getdoc(module).partition("\n\n")[2]
        lines += ["", f"### Rules for {kind}", "", introduction, "", "| Rule | Passes when |", "|---|---|"]
        lines += [_row(f"`{rule.name}`", rule.passes_when) for rule in module.RULES]
    return "\n".join(lines) + "\n"


def _class_rows(kind, node, text):
    defined, members = definitions(node), members_of(kind)
    bases = "".join(f" Extends `{each}`." for each in map(ast.unparse, node.bases) if each != "ABC")
    rows, plain = [_row(f"**`{_constructor(kind, defined)}`**", text.split("\n")[0] + bases)], []
    for name in [*(each for each in defined if each in members), *sorted(members.keys() - defined)]:
        statement, text = defined.get(name, (None, ""))
        text = (text or _help(kind, name)).split("\n")[0]
        text += " *Define it.*" * (name in getattr(kind, "__abstractmethods__", ()))
        if text:
            rows.append(_row(f"`.{_spelling(name, statement)}`", text))
        else:
            plain.append(f"`.{_spelling(name, statement)}`")
    return [rows[0], *([_row(", ".join(plain), "")] if plain else []), *rows[1:]]


def _constructor(kind, defined):
    if kind.__name__ in ONLY_RETURNED or issubclass(kind, Options):
        return kind.__name__
    if "__init__" in defined:
        return _spelling(kind.__name__, defined["__init__"][0]).removesuffix(" -> None")
    if not dataclasses.is_dataclass(kind):
        return kind.__name__
    words = []
    for each in inspect.signature(kind).parameters.values():
        words += ["*"] * (each.kind is each.KEYWORD_ONLY and "*" not in words)
        default = "..." if repr(each.default).startswith("<") else repr(each.default)
        words.append(each.name if each.default is each.empty else f"{each.name}={default}")
    return f"{kind.__name__}({', '.join(words)})"


def _definition_of(module, name):
    """Follows imports back to the statement that makes the name."""
    tree = ast.parse(inspect.getsource(importlib.import_module(module)))
    if found := definitions(tree).get(name):
        return found
    imports = (each for each in ast.walk(tree) if isinstance(each, ast.ImportFrom))
    return _definition_of(
        next(each.module for each in imports if name in (one.name for one in each.names)), name
    )


def _help(kind, member):
    field = getattr(kind, "__dataclass_fields__", {}).get(member)
    return field.metadata.get("help", "") if field else ""


def _spelling(name, node):
    if isinstance(node, ast.FunctionDef):
        returns = ast.unparse(node.returns)
        if "property" in map(ast.unparse, node.decorator_list):
            return f"{name}: {returns}"
        return f"{name}({re.sub(r'^(self|cls)(, )?', '', ast.unparse(node.args))}) -> {returns}"
    if isinstance(node, ast.AnnAssign):
        hint = ast.unparse(node.annotation)
        return f"{name} = {ast.unparse(node.value)}" if hint == "TypeAlias" else f"{name}: {hint}"
    return name


def _row(spelling, text):
    return (
        "| " + " | ".join(cell.split("\n")[0].strip().replace("|", "\\|") for cell in (spelling, text)) + " |"
    )
