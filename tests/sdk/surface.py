"""The public surface, read from the code and held against what has been promised."""

import ast
import dataclasses
import importlib
import inspect
import re
import sys
import typing
from pathlib import Path

PROMISES = Path(__file__).with_name("surface.json")
PAGE = Path(__file__).parents[2] / "docs" / "reference.md"

# None stands for the module's __all__, else for all that it defines without an underscore.
MODULES = {
    "bcgtui": None,
    "bcgtui_sdk": None,
    "bcgtui_sdk.conformance": None,
    "bcgtui_sdk.dsp": None,
    "bcgtui_sdk.events": None,
    "bcgtui_sdk.network_sensor": ["NetworkSensor"],
    "bcgtui_sdk.notifications": None,
    "bcgtui_sdk.packets": None,
    "bcgtui_sdk.presence": ["RATE_HZ", "Presence", "PresenceEstimator", "Track", "Verdict"],
    "bcgtui_sdk.serial_sensor": ["BleSensor"],
    "bcgtui_sdk.simulation": ["SCENARIOS", "Motion", "Span", "digitise", "plain_device", "sample_times"],
    "bcgtui_sdk.transports.address": ["Address", "parse_broker_address"],
    "bcgtui_sdk.transports.ble": ["BleNotifications", "BleTransport", "BleWrite"],
    "bcgtui_sdk.transports.broker": ["Connector"],
    "bcgtui_sdk.transports.daq_sensor": ["DaqSensor"],
    "bcgtui_sdk.transports.emulator": ["SerialEmulator"],
    "bcgtui_sdk.transports.serial": ["SerialTransport"],
    "bcgtui_sdk.transports.stdin": ["StdinTransport"],
    "bcgtui_sdk.transports.stream": ["StreamLink", "Transport", "TransportEvent"],
    "bcgtui_sdk.wire": [
        *("SAMPLE_RANGES", "Decoder", "FrameDecoder", "FrameEncoder", "PacketCounter", "SampleType"),
        *("pack_samples", "unpack_samples"),
    ],
}
# These follow the inner workings of a method or a driver, which must stay free to improve.
UNPROMISED = {
    "Presence": {"breath"},
    "DaqSensor": {"converter", "wiring"},
}
# Callers only read these, so how they are made is no promise.
ONLY_RETURNED = {"Motion", "Outcome", "Presence", "Report", "Result", "Span", "Track"}


def public_objects(module_name):
    module = importlib.import_module(module_name)
    names = MODULES[module_name] or getattr(module, "__all__", None)
    names = names or [name for name in definitions(ast.parse(inspect.getsource(module))) if name[0] != "_"]
    return {name: getattr(module, name) for name in sorted(names)}


def surface():
    """Each public name and member by its dotted path, with what a caller or a subclass relies on."""
    found = {}
    for module in MODULES:
        for name, value in public_objects(module).items():
            found |= describe(f"{module}.{name}", value)
    return found


def describe(path, value):
    if inspect.isfunction(value):
        return {path: _signature(value)}
    if not inspect.isclass(value) or typing.get_origin(value):
        is_literal = typing.get_origin(value) is typing.Literal
        return {path: {"choices": list(typing.get_args(value))} if is_literal else {}}
    own = {
        "bases": [each.__name__ for each in value.__mro__[1:] if each.__name__ not in ("ABC", "object")],
        "abstract": sorted(getattr(value, "__abstractmethods__", ())),
    }
    if inspect.isfunction(value.__init__) and value.__name__ not in ONLY_RETURNED:
        own |= _signature(value.__init__)
    members = {}
    for owner in reversed(value.__mro__):
        members |= {f"{path}.{name}": facts for name, facts in members_of(owner).items()}
    return {path: own, **members}


def members_of(kind):
    """What the class itself defines."""
    if kind.__module__.split(".")[0] in sys.stdlib_module_names:
        return {}
    members = {}
    if inspect.isfunction(init := vars(kind).get("__init__")) and not dataclasses.is_dataclass(kind):
        members |= {name: {} for name in re.findall(r"self\.(\w+)(?::[^=\n]+)? = ", inspect.getsource(init))}
    for name, value in vars(kind).items():
        function = getattr(value, "__func__", value)
        members[name] = _signature(function) if inspect.isfunction(function) else {}
    members |= {name: {"type": _text(hint)} for name, hint in inspect.get_annotations(kind).items()}
    hidden = UNPROMISED.get(kind.__name__, ())
    return {name: facts for name, facts in members.items() if name[0] != "_" and name not in hidden}


def breaks(promised, present):
    """Each way in which code written for `promised` could fail on `present`."""
    return [
        f"{path} {fault}"
        for path, old in promised.items()
        for fault in (_changes(old, present[path]) if path in present else ["is gone"])
    ]


def _changes(old, new):
    for key in ("bases", "choices"):
        yield from (
            f"lost {each} from its {key}" for each in old.get(key, ()) if each not in new.get(key, ())
        )
    yield from (
        f"now demands {each}" for each in new.get("abstract", ()) if each not in old.get("abstract", ())
    )
    for key in ("type", "returns"):
        # An option may gain choices, as a named Literal may.
        has_grown = key == "type" and _choices(old.get(key)) and _choices(old[key]) <= _choices(new.get(key))
        if old.get(key) and not has_grown and not _is_within(new.get(key), old[key]):
            yield f"gives {new.get(key)}, not {old[key]}"
    # A class that had no constructor of its own took no arguments, and may gain optional ones.
    if ("takes" in old) != ("takes" in new) and ("takes" in old or "bases" not in old):
        yield "is called differently"
        return
    before, after = (
        {each[0]: (at, *each[1:]) for at, each in enumerate(one.get("takes", ()))} for one in (old, new)
    )
    for name, (at, how, hint, is_optional) in before.items():
        if name not in after:
            yield f"lost its parameter {name}"
            continue
        new_at, new_how, new_hint, is_still_optional = after[name]
        if how != "keyword" and (at, how) != (new_at, new_how):
            yield f"moved its parameter {name}"
        if is_optional and not is_still_optional:
            yield f"now requires {name}"
        if hint and new_hint and not _is_within(hint, new_hint):
            yield f"takes {new_hint} for {name}, not {hint}"
    yield from (f"now requires {name}" for name, each in after.items() if name not in before and not each[3])


def _choices(hint):
    listed = re.fullmatch(r"Literal\[([^]]*)\]", hint or "")
    return set(listed[1].split(", ")) if listed else set()


def _is_within(narrow, wide):
    return narrow is not None and set(narrow.split(" | ")) <= set(wide.split(" | "))


def _parameters(function):
    return [
        each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")
    ]


def _signature(function):
    is_made = function.__code__.co_filename == "<string>"  # a dataclass's fields carry the types
    takes = [
        [
            each.name,
            {each.KEYWORD_ONLY: "keyword", each.POSITIONAL_OR_KEYWORD: "either"}.get(
                each.kind, each.kind.name
            ),
            "" if is_made else _text(each.annotation),
            each.default is not each.empty or each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD),
        ]
        for each in _parameters(function)
    ]
    return {
        "takes": takes,
        "returns": "" if is_made else _text(inspect.signature(function).return_annotation),
    }


def _text(hint):
    if hint is inspect.Signature.empty:
        return ""
    return hint if isinstance(hint, str) else inspect.formatannotation(hint)


def definitions(tree):
    """The names that a module or a class defines, each with its statement and its docstring."""
    found = {}
    for node, after in zip(tree.body, [*tree.body[1:], None], strict=True):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[node.name] = node, ast.get_docstring(node) or ""
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            has_text = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
            found[ast.unparse(target)] = node, after.value.value if has_text else ""
    return found
