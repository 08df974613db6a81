"""Finds the recording among named arrays, as MATLAB and NumPy save them."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bcgtui.files.readers.limits import VALUES_A_PIECE, check_columns, is_rate
from bcgtui.files.readers.tabular.clocks import is_time_name
from bcgtui.files.readers.tabular.model import Column, Table, Track, Tracks
from bcgtui_sdk import FileError, Floats
from bcgtui_sdk.roles import role_by_name

_RATE_WORDS = r"fs|f_s|sr|srate|sfreq|fsamp(?:le)?|sampl(?:e|ing)_?(?:rate|freq|frequency)"
_RATE = re.compile(rf"(?:{_RATE_WORDS}|rate|freq|frequency)(?:_?hz)?", re.IGNORECASE)
# These may as well be of a filter or of the heart.
_VAGUE_RATE = re.compile(r"(?:rate|freq|frequency)(?:_?hz)?", re.IGNORECASE)
_STEP = re.compile(r"dt|ts|isi|delta_?t|sampl(?:e|ing)_?(?:interval|period)", re.IGNORECASE)
_LABELS = re.compile(r"(?:ch(?:an(?:nel)?)?_?)?(?:labels?|names)|channels", re.IGNORECASE)
_UNITS = re.compile("units?", re.IGNORECASE)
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

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, rows: slice, /) -> Floats:
        if not self.shape:
            return np.array(self.fetch(()), float).reshape(1, 1)
        axis = self.shape.index(self.length)
        part = self.fetch((slice(None),) * axis + (slice(*rows.indices(self.length)[:2]),))
        with np.errstate(all="ignore"):
            return np.moveaxis(np.array(part, float), axis, 0).reshape(-1, self.width)


@dataclass(frozen=True)
class Workspace:
    """All that a file holds, by name."""

    path: Path
    format: str
    variables: list[Variable]
    texts: Mapping[str, list[str]]

    def recording(self) -> Table | Tracks:
        """Arrays that each have their own rate are taken together. Else the longest are."""
        timed = {each.name: hz for each in self._arrays if (hz := self._own_rate(each))}
        arrays = [each for each in self._arrays if each.name in timed and not is_time_name(Column(each.name))]
        seconds = [each.length / timed[each.name] for each in arrays]
        # Beside a signal, its struct may hold shorter lists, such as the times of its beats.
        arrays = [each for each, own_s in zip(arrays, seconds, strict=True) if own_s > 0.9 * max(seconds)]
        if not arrays or (len(set(timed.values())) == 1 and self._stated_rate(vague=False)):
            return self.table()
        tracks = [Track(self._columns(each, len(arrays)), timed[each.name], each) for each in arrays]
        taken = {each.name for each in arrays}
        others = [(each.name, "no signal with a rate") for each in self._arrays if each.name not in taken]
        return Tracks(self.format, tracks, left_out=others)

    def table(self) -> Table:
        """The longest arrays are the columns, and a single number named like `fs` or `dt` is the rate."""
        length = max(each.length for each in self._arrays)
        chosen = [each for each in self._arrays if each.length == length]
        width = sum(each.width for each in chosen)
        check_columns(self.path, width)
        columns = [column for each in chosen for column in self._columns(each, len(chosen))]

        def pieces() -> Iterator[Floats]:
            step = max(1, VALUES_A_PIECE // width)
            for first in range(0, length, step):
                yield np.hstack([each[first : first + step] for each in chosen])

        sure_hz = self._stated_rate(vague=False)
        rate_hz = sure_hz or self._stated_rate(vague=True)
        shorter = [(each.name, "not as long as the signal") for each in self._arrays if each.length < length]
        return Table(self.format, columns, pieces, rate_hz, rate_is_nominal=not sure_hz, left_out=shorter)

    @cached_property
    def _leaves(self) -> Counter[str]:
        return Counter(_leaf(each.name) for each in self._arrays)

    @cached_property
    def _numbers(self) -> list[Variable]:
        """The single numbers that may be a rate."""
        named = re.compile(_RATE_WORDS, re.IGNORECASE)
        return [each for each in self.variables if each.length == 1 and named.search(_leaf(each.name))]

    @cached_property
    def _arrays(self) -> list[Variable]:
        found = [each for each in self.variables if each.length > 1 and sum(n > 1 for n in each.shape) <= 2]
        if not found:
            raise FileError(
                f"{self.path} holds no vector or matrix of real numbers. Save the samples as a plain array."
            )
        return found

    def _columns(self, array: Variable, among: int) -> list[Column]:
        check_columns(self.path, array.width)
        owner, _, name = array.name.rpartition(".")
        # In `ecg.data` it is the struct's name that says what the signal is.
        is_told_by_owner = role_by_name(_leaf(owner))[0] == "ecg" and not is_time_name(Column(name))
        if is_told_by_owner or self._leaves[name] > 1:
            name = array.name

        def listed(pattern: re.Pattern[str]) -> list[str] | None:
            fitting = (
                found
                for key, found in self.texts.items()
                if pattern.fullmatch(_leaf(key)) and len(found) == array.width
            )
            return next(fitting, None) if array.width > 1 or among == 1 else None

        numbered = [f"{name} {n + 1}" if name and array.width > 1 else name for n in range(array.width)]
        return list(map(Column, listed(_LABELS) or numbered, listed(_UNITS) or [""] * array.width))

    def _own_rate(self, array: Variable) -> float | None:
        """As in `fs_ecg` or `ecg_fs` beside `ecg`, and `ecg.fs` beside `ecg.data`."""
        owner, dot, name = map(re.escape, array.name.rpartition("."))
        rate = f"(?:{_RATE_WORDS})"
        patterns = [f"{owner}{dot}(?:{rate}_?{name}|{name}_?{rate})"]
        if dot:
            patterns.append(f"{owner}{dot}{rate}")
        for pattern in patterns:
            for each in self._numbers:
                if re.fullmatch(pattern, each.name, re.IGNORECASE):
                    return rate_hz if is_rate(rate_hz := float(each[:1][0, 0])) else None
        return None

    def _stated_rate(self, vague: bool) -> float | None:
        """None unless all that state a rate agree."""
        rates = set()
        for each in self.variables:
            name = _leaf(each.name)
            if each.length != 1 or not (_RATE.fullmatch(name) or _STEP.fullmatch(name)):
                continue
            if not (value := float(each[:1][0, 0])) > 0 or (_VAGUE_RATE.fullmatch(name) and not vague):
                continue
            unit = "".join(self.texts.get(f"{each.name}_units", [])).lower()
            if _RATE.fullmatch(name):
                rates.add(float(f"{value:.9g}"))
            elif unit in _STEPS_A_SECOND and (unit or value < 0.125):
                rates.add(float(f"{_STEPS_A_SECOND[unit] / value:.9g}"))
        return rates.pop() if len(rates) == 1 else None


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]
