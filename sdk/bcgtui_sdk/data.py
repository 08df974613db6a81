"""What a source is, and the items that it yields."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Role: TypeAlias = Literal["vibration", "ecg", "other"]

SLOW_BELOW_HZ = 4.9
"""A channel with a lower rate is a series of readings, such as a temperature, and not a waveform."""


@dataclass(frozen=True)
class Channel:
    """One signal of a source. Blocks carry raw values; `raw * scale + offset` is in `unit`."""

    name: str
    rate_hz: float
    """NaN only for a file that has no steady rate. Such a file can be described but not analysed."""
    _: KW_ONLY
    unit: str = ""
    role: Role = "vibration"
    digital_range: tuple[int, int] | None = None
    """The converter's limits. Declaring them promises whole numbers, and lets clipping be seen."""
    scale: float = 1.0
    offset: float = 0.0
    preferred: bool = False
    """The channel that a single-channel detector takes while it works."""
    position: tuple[float, float] | None = None
    """Where it lies in an array: left to right and head to foot, each from -1 to 1."""
    note: str = ""
    """Why it has this role, where that was inferred."""
    device: str = ""
    """In a run with several devices: the profile that it came from. Empty for the first device."""


def channel_groups(channels: Sequence[Channel]) -> tuple[tuple[int, ...], ...]:
    """Channel indices by device and rate, in order of first appearance. `Block.group` counts these."""
    groups: dict[tuple[str, float | None], list[int]] = {}
    for index, channel in enumerate(channels):
        rate_hz = None if math.isnan(channel.rate_hz) else channel.rate_hz
        groups.setdefault((channel.device, rate_hz), []).append(index)
    return tuple(tuple(group) for group in groups.values())


@dataclass(frozen=True, eq=False)
class Block:
    """The next raw samples of one group: a row for each sample, a column for each channel.

    NaN stands for a value that one channel lacks. Time lost on all channels is a `Gap`.
    """

    samples: Floats
    group: int = 0
    times_s: Floats | None = None
    """From a link only: the time of each row by the device's own clock, which may start anywhere.

    The core then resamples the rows to the channels' rate, and finds the gaps.
    """


@dataclass(frozen=True)
class Gap:
    """Time for which every channel's samples were lost. Gaps that touch are one, exact only if all are."""

    duration_s: float
    cause: str = "lost samples"
    exact: bool = True
    """False where a device may have lost more. The core then asks the clock, and the gap stays inexact."""
    groups: tuple[int, ...] = ()
    """If any are given, only these groups lost samples. The others go on with blocks of their own."""

    def covers(self, group: int) -> bool:
        """Tell whether this group lost samples."""
        return not self.groups or group in self.groups


@dataclass(frozen=True)
class Marker:
    """A note on the time line."""

    time_s: float
    text: str = ""


@dataclass(frozen=True)
class ReferenceBeat:
    """A beat from a reference device, or a simulation's true beat."""

    time_s: float


@dataclass(frozen=True)
class ClockPair:
    """The host's time at one sample of the first group. Lost samples count too."""

    sample: int
    unix_s: float


@dataclass(frozen=True)
class Setting:
    """A setting that was changed during a run."""

    time_s: float
    key: str
    value: str


Item: TypeAlias = Block | Gap | Marker | ReferenceBeat | ClockPair | Setting


@dataclass(frozen=True, kw_only=True)
class SourceInfo:
    """What is known of a sensor or a file before its first sample."""

    name: str
    channels: tuple[Channel, ...]
    format: str = ""
    """A file's format, as people call it. Empty for a live sensor."""
    start_time: datetime | None = None
    samples: tuple[int, ...] = ()
    """For a file: how many samples each channel holds, gaps not counted."""
    duration_s: float | None = None
    """For a file: its length, gaps included."""
    sensor: str = ""
    settings: Mapping[str, str] = field(default_factory=dict)
    """The options of the run, as `--set` takes them, and its detector under the key `detector`."""
    simulated: bool = False
    left_out: tuple[tuple[str, str], ...] = ()
    """Columns that are no signal, such as counters and time stamps, each with the reason."""
    notes: tuple[str, ...] = ()
    """What a user should know: where the rate came from, what was lost from a damaged file."""
    part_before: str = ""
    """For a recording in several files: the name of the file before this one, in the same folder."""
    part_after: str = ""
    """The name of the file after this one. The parts are then opened as one recording."""
    clock: tuple[ClockPair, ...] = ()
    """For a file: its clock pairs. Where they show that its rate is wrong, it is read at their rate."""
    subject: str = ""
    """The user's code for the person. Empty if there is none."""
    user_notes: tuple[str, ...] = ()
    """What the user wrote with `--note`."""
