"""A reference, as it was read and as it lies on a recording's time line."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bcgtui.scoring.rates import RateCurve
from bcgtui.scoring.spans import Span
from bcgtui_sdk import Floats

Kind: TypeAlias = Literal["ecg", "beats", "intervals", "annotations", "recorded", "rates"]
Clock: TypeAlias = Literal["own", "same", "given", "estimated", "assumed"]


@dataclass(frozen=True, eq=False)
class Truth:
    """What a reference says of the heart: beat times, or only a rate."""

    name: str
    kind: Kind
    times_s: Floats
    rates_bpm: Floats | None = None
    """With these, the times are those of readings and not of beats."""
    doubtful: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """A row for each span in which the reference itself cannot be trusted."""
    clock: Clock = "own"
    """`own` until it is on the recording's time line, and then how it got there."""
    offset_s: float | None = None
    drift_ppm: float | None = None
    notes: tuple[str, ...] = ()
    channel: int | None = None
    """Where it comes from a channel of the recording itself: that channel's index."""
    true_rate_hz: float | None = None
    """The recording's sample rate by this reference's clock, if it was read at a wrong one."""

    @property
    def delay_is_known(self) -> bool:
        return self.clock in ("same", "given")

    def values(self) -> Floats | RateCurve:
        return self.times_s if self.rates_bpm is None else RateCurve(self.times_s, self.rates_bpm)

    def times_within(self, duration_s: float) -> Floats:
        """Give the times that lie in a recording of this length, each once."""
        return np.unique(self.times_s[(self.times_s >= 0) & (self.times_s <= duration_s)])

    def doubtful_spans(self) -> list[Span]:
        return [(start_s, end_s) for start_s, end_s in self.doubtful.tolist()]


def spans_between(times_s: Floats, which: NDArray[np.bool_]) -> Floats:
    """The insides of some of the intervals between beats. The beats at their ends still count."""
    return np.column_stack([times_s[:-1][which] + 0.01, times_s[1:][which] - 0.01])
