"""What a measure plugin provides: numbers and episodes, made from one second after another."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import ClassVar, NamedTuple, TypeAlias

from bcgtui_sdk.data import Floats
from bcgtui_sdk.events import Beat, Breath, Episode, Quantity, Row, Vitals

WAVE_RATE_HZ = 100
"""The sample rate of `Second.waves`."""


class Interval(NamedTuple):
    """The time between two beats, where both are trusted and the heart rate comes from beats."""

    time_s: float
    """Of the beat that ends it."""
    duration_s: float
    """In true seconds, even where the declared sample rate is wrong."""
    follows: bool
    """Whether it starts at the beat that ended the interval before it. Only then is their difference real."""


@dataclass(frozen=True, eq=False)
class Second:
    """All that the analysis knows of one second. Beats and breaths come when they are sure, a little late."""

    time_s: int
    """When it ends. The first second has 1, and none is left out."""
    vitals: Vitals
    """Its state, `in_bed`, rates and channels. The values of measures are not in it."""
    beats: tuple[Beat, ...] = ()
    intervals: tuple[Interval, ...] = ()
    breaths: tuple[Breath, ...] = ()
    waves: Floats | None = None
    """Raw values at `WAVE_RATE_HZ`, 0.1 s late, a column for each channel. None with no signal."""


class Value(NamedTuple):
    """The value of a quantity, for this second only. None or NaN means that it is not known."""

    key: str
    value: float | None


Measured: TypeAlias = Value | Episode | Row


class Measure(ABC):
    """Turns seconds into values, episodes and rows. Each run makes a new one, with no arguments.

    The first line of the docstring describes it in lists.
    """

    name: ClassVar[str]
    quantities: ClassVar[tuple[Quantity, ...]] = ()
    episodes: ClassVar[Mapping[str, str]] = MappingProxyType({})
    """The kinds of episode that it reports, each with a label for people."""

    has_judged: bool = True
    """Set it to False in `finish` if no episode could have been seen. Their count is then absent."""

    @abstractmethod
    def process(self, second: Second) -> Iterable[Measured]:
        """Take the next second. Give an `Episode` once as it begins, and again as it ends."""

    def finish(self) -> Iterable[Measured]:
        """Give what is left when the run ends. An episode that is still going on is then ended for you."""
        return ()
