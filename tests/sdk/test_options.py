import math
from dataclasses import dataclass
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcgtui_sdk import Options, UsageError, option
from bcgtui_sdk.options import describe_options, format_options, parse_options


@dataclass(frozen=True)
class Board(Options):
    rate_hz: float = option(100.0, "Samples a second", unit="Hz", minimum=1, maximum=2000)
    offset: float = option(0.0, "Any number")
    count: int | None = option(None, "How many", minimum=0)
    reset: bool = option(True, "Reset it")
    port: str = ""
    names: tuple[str, ...] = option((), "Names")
    mode: Literal["fast", "slow"] = option("fast", "Mode")
    bits: Literal[12, 16] = option(12, "Bits")


def parse(**settings):
    return parse_options(Board, settings, "The board")


def test_text_becomes_the_declared_type():
    found = parse(rate_hz="2e3", count="0", reset="Off", port="none", names=" a, b,", mode="slow", bits="16")
    assert found == Board(2000.0, 0.0, 0, False, "none", ("a", "b"), "slow", 16)
    assert parse(count="").count is parse(count="None").count is None


@pytest.mark.parametrize(
    ("key", "text", "wanted"),
    [
        *(("rate_hz", text, "a number from 1 up to 2000") for text in ("0.99", "2001", "fast", "", "nan")),
        *(("offset", text, "a number") for text in ("inf", "-inf", "nan")),
        *(("count", text, "a whole number from 0") for text in ("-1", "1.5")),
        ("reset", "maybe", "true or false"),
        ("mode", "FAST", "one of fast, slow"),
        ("bits", "14", "one of 12, 16"),
    ],
)
def test_a_refusal_names_the_option_and_what_it_takes(key, text, wanted):
    with pytest.raises(UsageError, match=rf"^Option '{key}' cannot be .*\. Give {wanted}\.$"):
        parse(**{key: text})


@pytest.mark.parametrize(
    "values",
    [
        {"count": True},
        {"count": 1.0},
        {"reset": 1},
        {"rate_hz": None},
        {"rate_hz": "100"},
        {"offset": math.nan},
    ],
)
def test_python_callers_are_held_to_the_same_rules(values):
    with pytest.raises(UsageError):
        Board(**values)


def test_an_unknown_option_gets_a_suggestion():
    with pytest.raises(UsageError, match=r"The board has no option 'rate'\. Did you mean 'rate_hz'"):
        parse(rate="1")


def test_a_new_default_keeps_the_inherited_help_and_limits():
    @dataclass(frozen=True)
    class Slow(Board):
        rate_hz: float = 10.0

    declared = describe_options(Slow)[0]
    assert (declared.default, declared.help, declared.unit) == (10.0, "Samples a second", "Hz")
    with pytest.raises(UsageError):
        Slow(rate_hz=0)


@pytest.mark.parametrize("hint", [list[str], int | str, bytes])
def test_a_type_that_set_cannot_give_is_the_authors_error(hint):
    odd = dataclass(frozen=True)(type("Odd", (Options,), {"__annotations__": {"x": hint}, "x": None}))
    with pytest.raises(TypeError, match="Option 'x' of Odd"):
        describe_options(odd)


@given(
    st.builds(
        Board,
        rate_hz=st.floats(1, 2000),
        count=st.none() | st.integers(0),
        reset=st.booleans(),
        port=st.text("aä =,:/none"),
        names=st.lists(st.text("ab-_1", min_size=1)).map(tuple),
        bits=st.sampled_from([12, 16]),
    )
)
def test_options_come_back_from_the_text_that_a_recording_keeps(board):
    assert parse(**format_options(board)) == board
