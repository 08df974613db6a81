"""What a detector plugin provides: samples in, beats out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from bcgtui_sdk.data import Floats, Role
from bcgtui_sdk.options import Options

if TYPE_CHECKING:
    from bcgtui_sdk.presence import Presence

LONGEST_BACKLOG_S = 15.0


@dataclass(frozen=True)
class Detection:
    """One beat. Samples are counted from the last reset."""

    sample: float
    """Where the beat lies, with the detector's own filter delays taken off. It may be a fraction."""
    decided: int
    """How many samples the detector needed to be sure. It must not depend on the size of the blocks."""
    confidence: float = 1.0
    _: KW_ONLY
    follows: bool | None = None
    """Whether the detection before it is the heart's previous beat. With None, the rhythm decides."""
    interval_s: float | None = None
    """The interval that ends here, for a method that estimates it apart from the beat times."""


@dataclass(frozen=True)
class ChannelUse:
    """Which channels a detector relies on, from the sample `decided` until it says otherwise."""

    decided: int
    reasons: tuple[str, ...]
    """For each channel: empty if it is used, else a word or two on why not."""


Finding: TypeAlias = Detection | ChannelUse


@dataclass(frozen=True, eq=False)
class Stage:
    """The next stretch of one of a detector's inner signals, for the screen."""

    name: str
    values: Floats
    rate_hz: float
    threshold: Floats | None = None


@dataclass(frozen=True)
class Setup:
    """What a detector is told about its input."""

    rate_hz: int
    """The rate of the samples that it gets: one of its `rates_hz`."""
    channel_count: int = 1
    _: KW_ONLY
    source_rate_hz: float | None = None
    """The device's own rate. Nothing above half of it is in the samples."""
    presence: Callable[[int], Presence | None] = lambda second: None
    """The pipeline's estimate when this many whole seconds had been fed, for the block in hand."""


class Detector(ABC):
    """A beat detector. The first line of the docstring describes it in lists.

    It gets finite samples of any gain, offset and polarity, in blocks of any size, and must find the
    same beats however they are cut. The pipeline resets it at each gap and movement.
    """

    name: ClassVar[str]
    options_class: ClassVar[type[Options]] = Options
    rates_hz: ClassVar[tuple[int, ...]] = (100,)
    """The rates at which it works. It gets the lowest that keeps up with the source, else the highest."""
    accepts: ClassVar[Role] = "vibration"
    multichannel: ClassVar[bool] = False
    """False gets it one channel: the sensor's preferred one, else the best."""
    streams: ClassVar[bool] = True
    """False for a method that is too slow for a live run, or decides in `flush`. It runs with hindsight."""
    rate_from_spectrum: ClassVar[bool] = False
    """True lets the spectrum give the heart rate where this detector's beats give none."""

    latency_s: float = 1.0
    """The longest that a beat waits for its decision. On locking on, a backlog may be 15 s old."""
    rate_intervals: int | None = None
    """For a method whose rate is the mean of its last few intervals: how many."""
    on_stage: Callable[[Stage], None] | None = None
    """Set by the core while someone may look at the inner signals."""

    def __init__(self, setup: Setup, options: Any = None) -> None:
        self.setup = setup
        self.options = self.options_class() if options is None else options
        self.reset()

    @abstractmethod
    def reset(self) -> None:
        """Make all state afresh, and count samples from 0 again. It is also called at the start."""

    @abstractmethod
    def process(self, samples: Floats) -> Sequence[Finding]:
        """Take the next samples, a row each and a column for each channel. Return what is now decided."""

    def flush(self) -> Sequence[Finding]:
        """The input has ended: return the beats that were only waiting for more of it.

        Where `streams` is False, it is called at the end of every stretch.
        """
        return ()

    def trace(
        self, name: str, values: Floats, threshold: Floats | None = None, rate_hz: float | None = None
    ) -> None:
        """Offer the next stretch of an inner signal to the screen. It costs nothing when nobody looks."""
        if self.on_stage is not None and len(values):
            self.on_stage(Stage(name, values, rate_hz or self.setup.rate_hz, threshold))


class WholeDetector(Detector):
    """A method that needs all of its signal at once. Write `find_beats`, and give the class a `name`.

    It runs on files only, once for each stretch between movements and gaps.
    """

    streams = False
    shortest_s: ClassVar[float] = 5.0
    """A shorter stretch is skipped."""

    @abstractmethod
    def find_beats(self, signal: Floats, rate_hz: int) -> Iterable[float]:
        """Give the sample of each beat. `signal` has a column for each channel if `multichannel`."""

    def reset(self) -> None:
        self._blocks: list[Floats] = []

    def process(self, samples: Floats) -> Sequence[Finding]:
        self._blocks.append(samples.copy())
        return ()

    def flush(self) -> Sequence[Finding]:
        blocks, self._blocks = self._blocks, []
        if (count := sum(map(len, blocks))) < max(1, self.shortest_s * self.setup.rate_hz):
            return ()
        signal = np.concatenate(blocks)
        found = self.find_beats(signal if self.multichannel else signal[:, 0], self.setup.rate_hz)
        return [
            Detection(sample, count)
            for sample in sorted({float(each) for each in found if 0 <= each < count})
        ]
