"""Reads the user's `--alert` rules."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from bcgtui.quantities import BREATHING, HEART
from bcgtui_sdk import Measure, Quantity, UsageError
from bcgtui_sdk.errors import suggest

NO_RATE = "no-rate"

# The rate is absent for some seconds at the start, and after each turn in bed.
_NO_RATE_HOLD_S = 30.0
_UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600}
_HOLD = re.compile(rf"(\d+\.?\d*) ?({'|'.join(_UNITS_S)})")
_LONGEST_RULE = 100


@dataclass(frozen=True)
class ValueRule:
    text: str
    hold_s: float
    quantity: Quantity
    is_above: bool
    limit: float


@dataclass(frozen=True)
class NoRateRule:
    text: str
    hold_s: float


@dataclass(frozen=True)
class EpisodeRule:
    text: str
    hold_s: float
    kind: str
    label: str


Rule = ValueRule | NoRateRule | EpisodeRule


def parse_rules(texts: Sequence[str], measures: Iterable[type[Measure]]) -> list[Rule]:
    """Read each rule once. Raises `UsageError` for a bad one, with the keys that exist."""
    quantities = {each.key: each for each in (HEART, BREATHING)}
    episodes: dict[str, str] = {}
    for measure in measures if texts else ():
        quantities |= {each.key: each for each in measure.quantities}
        episodes |= measure.episodes
    tidy = dict.fromkeys(" ".join(text.split()) for text in texts)
    return [_parse(text, quantities, episodes) for text in tidy]


def _parse(text: str, quantities: Mapping[str, Quantity], episodes: Mapping[str, str]) -> Rule:
    keys = [key for key, each in quantities.items() if each.shown != "summary"]
    kinds = [NO_RATE, *episodes]

    def refusal(why: str) -> UsageError:
        return UsageError(f"Cannot use the alert rule '{text[:_LONGEST_RULE]}'. {why}")

    if len(text) > _LONGEST_RULE:
        raise refusal(f"Keep it within {_LONGEST_RULE} characters.")
    condition, has_hold, hold = text.partition(" for ")
    if not (found := _HOLD.fullmatch(hold)) and has_hold:
        raise refusal("After 'for', write a time such as 20s or 5m.")
    hold_s = float(found[1]) * _UNITS_S[found[2]] if found else 0.0
    if condition == NO_RATE:
        return NoRateRule(text, hold_s if has_hold else _NO_RATE_HOLD_S)
    if condition in episodes:
        return EpisodeRule(text, hold_s, condition, episodes[condition])
    key, *comparison = (each.strip() for each in re.split("([<>])", condition, maxsplit=1))
    if not comparison:
        raise refusal(
            f"{suggest(key, kinds)} Or write 'KEY>NUMBER' or 'KEY<NUMBER', in quotes. "
            f"The keys are: {', '.join(sorted(keys))}."
        )
    if key not in keys:
        why = "is known only when the run ends" if key in quantities else "is not a key"
        raise refusal(f"'{key}' {why}. {suggest(key, keys)} These need no number: {', '.join(kinds)}.")
    sign, number = comparison
    try:
        limit = float(number)
    except ValueError:
        limit = math.nan
    if not math.isfinite(limit):
        raise refusal(f"After {sign}, write only a number, as in '{key}{sign}50' or '{key}{sign}50 for 20s'.")
    return ValueRule(text, hold_s, quantities[key], sign == ">", limit)
