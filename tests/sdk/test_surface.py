"""Nothing that was promised goes away. After adding a public name, run: python tests/sdk/promise.py"""

import json
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import pytest

from sdk.surface import MODULES, PAGE, PROMISES, breaks, describe, public_objects, surface

PROMISED = json.loads(PROMISES.read_text("utf-8"))


def test_every_promise_is_kept():
    assert "bcgtui_sdk.Sensor.describe" in PROMISED
    assert breaks(PROMISED, surface()) == []


@pytest.mark.parametrize("module", MODULES)
def test_the_reference_lists_every_public_name_and_no_other(module):
    section = PAGE.read_text("utf-8").partition(f"## `{module}`\n")[2].partition("\n## ")[0]
    listed = set(re.findall(r"^\| \*\*`(\w+)", section, re.MULTILINE))
    assert listed == set(public_objects(module)), "run: python tests/sdk/promise.py"
    assert {f"{module}.{name}" for name in listed} <= PROMISED.keys()


def function(parameters, returns="int"):
    scope = {}
    source = f"from __future__ import annotations\ndef f({parameters}) -> {returns}: ..."
    exec(compile(source, "example.py", "exec"), scope)
    return describe("f", scope["f"])


@pytest.mark.parametrize(
    ("now", "fault"),
    [
        (function("a: int, b: str = '', *, c: int = 0"), None),
        (function("a: int = 0, b: str | None = '', d: int = 0, *, e: int = 0, c: int = 0"), None),
        (function("a: int, b: str = '', c: int = 0"), None),
        ({}, "is gone"),
        ({"f": {}}, "is called differently"),
        (function("a: int, *, c: int = 0"), "lost its parameter b"),
        (function("a: int, d: int = 0, b: str = '', *, c: int = 0"), "moved its parameter b"),
        (function("a: int, *, b: str = '', c: int = 0"), "moved its parameter b"),
        (function("a: int, b: str, *, c: int = 0"), "now requires b"),
        (function("a: int, b: str = '', *, c: int = 0, d: int"), "now requires d"),
        (function("a: str, b: str = '', *, c: int = 0"), "takes str for a, not int"),
        (function("a: int, b: str = '', *, c: int = 0", "int | None"), "gives int | None, not int"),
    ],
)
def test_only_an_incompatible_signature_counts_as_a_break(now, fault):
    found = breaks(function("a: int, b: str = '', *, c: int = 0"), now)
    assert f"f {fault}" in found if fault else found == []


def test_a_class_may_gain_members_but_neither_lose_nor_demand_them():
    @dataclass
    class Before:
        rate_hz: float

        def read(self): ...

    @dataclass
    class Grown(Before):
        unit: str = ""

    class Stricter(Before, ABC):
        @abstractmethod
        def flush(self): ...

    @dataclass
    class Shrunk:
        rate_hz: str

    promised = describe("C", Before)
    assert breaks(promised, describe("C", Grown)) == []
    assert breaks(promised, describe("C", Stricter)) == ["C now demands flush"]
    assert sorted(breaks(promised, describe("C", Shrunk))) == [
        "C.rate_hz gives str, not float",
        "C.read is gone",
    ]
    assert breaks(describe("S", Literal["a", "b"]), describe("S", Literal["a", "c"])) == [
        "S lost b from its choices"
    ]


def test_an_option_may_gain_a_choice_but_not_lose_one():
    def field(hint):
        return {"C.format": {"type": hint}}

    promised = field("Literal['a', 'b']")
    assert breaks(promised, field("Literal['a', 'c', 'b']")) == []
    assert breaks(promised, field("Literal['a', 'c']")) != []
    assert breaks(promised, field("str")) != []
