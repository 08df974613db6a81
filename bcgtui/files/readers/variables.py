"""Finds the recording among named arrays, as MATLAB and NumPy save them."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bcgtui.files.readers.limits import VALUES_A_PIECE, check_columns
from bcgtui.files.readers.tabular.model import Column, Table
from bcgtui_sdk import FileError, Floats

_RATE = re.compile(
    r"fs|f_s|sr|srate|sfreq|fsamp(?:le)?|(?:sampl(?:e|ing)_?)?(?:rate|freq|frequency)", re.IGNORECASE
)
_STEP = re.compile(r"dt|ts|isi|delta_?t|sampl(?:e|ing)_?(?:interval|period)", re.IGNORECASE)
_LABELS = re.compile(r"(?:ch(?:an(?:nel)?)?_?)?(?:labels?|names)|channels", re.IGNORECASE)
_STEPS_A_SECOND = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e3, "msec": 1e3, "us": 1e6}


@dataclass(frozen=True)
class Variable:
    """Real numbers that can be fetched in part. The longer side is time."""

    name: str
    shape: tuple[int, ...]
    fetch: Callable[[tuple[slice, ...]], Any]

    @property
    def length(self) -> int:
        return max(self.shape, default=1) if all(self.shape) else 0

    @property
    def width(self) -> int:
        return math.prod(self.shape) // max(1, self.length)

    def rows(self, first: int, end: int) -> Floats:
        if not self.shape:
            return np.array(self.fetch(()), float).reshape(1, 1)
        axis = self.shape.index(self.length)
        part = self.fetch((slice(None),) * axis + (slice(first, end),))
        with np.errstate(all="ignore"):
            return np.moveaxis(np.array(part, float), axis, 0).reshape(-1, self.width)


def in_memory(name: str, array: np.ndarray) -> Variable:
    return Variable(name, array.shape, array.__getitem__)


def variables_table(
    path: Path, format_name: str, variables: list[Variable], texts: Mapping[str, list[str]]
) -> Table:
    """The longest arrays are the columns, and a single number named like `fs` or `dt` is the rate."""
    usable = [each for each in variables if each.length > 1 and sum(size > 1 for size in each.shape) <= 2]
    if not usable:
        raise FileError(
            f"{path} holds no vector or matrix of real numbers. Save the samples as a plain array."
        )
    length = max(each.length for each in usable)
    chosen = [each for each in usable if each.length == length]
    width = sum(each.width for each in chosen)
    check_columns(path, width)
    leaves = Counter(_leaf(each.name) for each in chosen)
    labels = [found for name, found in texts.items() if _LABELS.fullmatch(_leaf(name))]
    units = [found for name, found in texts.items() if _leaf(name).lower() in ("units", "unit")]
    columns: list[Column] = []
    for each in chosen:
        name = _leaf(each.name) if leaves[_leaf(each.name)] == 1 else each.name
        numbered = [f"{name} {n + 1}" if name and each.width > 1 else name for n in range(each.width)]
        described = each.width > 1 or len(chosen) == 1
        own_labels = next((found for found in labels if described and len(found) == each.width), numbered)
        own_units = next(
            (found for found in units if described and len(found) == each.width), [""] * each.width
        )
        columns += map(Column, own_labels, own_units)

    def pieces() -> Iterator[Floats]:
        step = max(1, VALUES_A_PIECE // width)
        for first in range(0, length, step):
            yield np.hstack([each.rows(first, first + step) for each in chosen])

    table = Table(format_name, columns, pieces, _stated_rate(variables, texts))
    table.left_out += [(each.name, "not as long as the signal") for each in usable if each.length < length]
    return table


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _stated_rate(variables: list[Variable], texts: Mapping[str, list[str]]) -> float | None:
    """None unless all that state a rate agree."""
    rates = set()
    for each in variables:
        name = _leaf(each.name).removesuffix("_hz")
        if each.length != 1 or not (_RATE.fullmatch(name) or _STEP.fullmatch(name)):
            continue
        if not (value := float(each.rows(0, 1)[0, 0])) > 0:
            continue
        unit = "".join(texts.get(f"{each.name}_units", [])).lower()
        if _RATE.fullmatch(name):
            rates.add(float(f"{value:.9g}"))
        elif unit in _STEPS_A_SECOND and (unit or value < 0.125):
            rates.add(float(f"{_STEPS_A_SECOND[unit] / value:.9g}"))
    return rates.pop() if len(rates) == 1 else None
