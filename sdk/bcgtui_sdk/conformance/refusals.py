"""The rule on options, which sensors and detectors share."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from bcgtui_sdk.conformance.report import Breach, Rule, described
from bcgtui_sdk.errors import UsageError
from bcgtui_sdk.options import Options, describe_options

O = TypeVar("O", bound=Options)  # noqa: E741
T = TypeVar("T")


def rule(apply: Callable[[T], None], needs: str) -> Rule[T]:
    return Rule(
        "options",
        "Bad options are refused.",
        "Give option() a minimum and a maximum, or raise UsageError in __post_init__, "
        "which must call super().__post_init__().",
        apply,
        needs,
        passes_when="A value of the wrong type is refused. Each number at 0, at -1 and at its limits is "
        "refused, or works.",
    )


def try_options(options: O, use: Callable[[O], object]) -> None:
    """A value of the wrong type must be refused. A number at an edge must be refused, or work."""
    for declared in describe_options(type(options)):
        wrong: dict[str, Any] = {declared.name: 1 if declared.kind is str else "nonsense"}
        with contextlib.suppress(UsageError):
            replace(options, **wrong)
            raise Breach(f"{declared.name}={wrong[declared.name]!r} was accepted.")
        if declared.kind not in (int, float) or declared.choices:
            continue
        edges = {each for each in (-1, 0, declared.minimum, declared.maximum) if each is not None}
        for edge in sorted(edges):
            try:
                use(replace(options, **{declared.name: declared.kind(edge)}))
            except UsageError:
                continue
            except Breach as breach:
                raise Breach(f"{declared.name}={edge:g} was accepted. {breach}") from None
            except Exception as error:
                raise Breach(f"{declared.name}={edge:g} raised {described(error)}") from error
