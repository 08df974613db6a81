"""What a run reports. Most events are a line of `--output jsonl`. Times count from the first sample."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from typing import Any, ClassVar, Literal, TypeAlias, get_args

from bcgtui_sdk.data import Channel

State: TypeAlias = Literal["starting", "ok", "movement", "noisy", "empty", "no-signal"]
RateSource: TypeAlias = Literal["beats", "spectrum"]
LinkState: TypeAlias = Literal["waiting", "ok", "lost", "ended"]
SummedUp: TypeAlias = Literal["mean", "sum", "min", "max", "last"]
Shown: TypeAlias = Literal["everywhere", "tables", "summary"]


def to_json(value: Any) -> Any:
    """Plain data for `json.dumps`. An unknown number becomes null, never NaN."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if (names := _field_names(value.__class__)) is not None:
        fields = {name: to_json(getattr(value, name)) for name in names}
        if isinstance(value, Vitals) and not value.readings:
            del fields["readings"]
        return fields
    if isinstance(value, Mapping):
        return {key: to_json(each) for key, each in value.items()}
    return [to_json(each) for each in value]


@cache
def _field_names(kind: type) -> tuple[str, ...] | None:
    return tuple(each.name for each in dataclasses.fields(kind)) if dataclasses.is_dataclass(kind) else None


@dataclass(frozen=True)
class Quantity:
    """A number that a measure reports. Tiles, trends, tables and reports are all made from this."""

    key: str
    """Its name in JSON and tables: small letters, digits and `_`. End it with its unit, as in `rmssd_ms`."""
    label: str
    unit: str = ""
    digits: int = 0
    """How many decimals people are shown."""
    summary: SummedUp = "mean"
    """How its values become one figure for the run."""
    _: KW_ONLY
    shown: Shown = "everywhere"
    """`tables` leaves out the tile and the plots. `summary` also leaves out the value of each second."""
    least_span: float = 0.0
    """The least range of a plot's axis. It keeps a steady value from looking wild."""

    def __post_init__(self) -> None:
        rules = {
            "a key of small letters, digits and _": re.fullmatch(r"[a-z][a-z0-9_]*", self.key),
            "text as its label and unit": isinstance(self.label, str) and isinstance(self.unit, str),
            "0 to 9 digits": isinstance(self.digits, int) and 0 <= self.digits <= 9,
            f"one of {get_args(SummedUp)} as its summary": self.summary in get_args(SummedUp),
            f"one of {get_args(Shown)} for `shown`": self.shown in get_args(Shown),
        }
        for rule, holds in rules.items():
            if not holds:
                raise ValueError(f"The quantity {self.key!r} must have {rule}")


@dataclass(frozen=True)
class Episode:
    """A span of time in which something went on."""

    kind: str
    time_s: float
    duration_s: float | None = None
    """None while it goes on."""


@dataclass(frozen=True)
class Event:
    """Base of all events."""

    kind: ClassVar[str]

    def to_json(self) -> dict[str, Any]:
        return {"event": self.kind, **to_json(self)}


@dataclass(frozen=True, kw_only=True)
class Start(Event):
    """What is being read, and how it is analysed."""

    kind = "start"
    source: str
    detector: str
    channels: tuple[Channel, ...]
    analysed: tuple[str, ...]
    """The names of the channels that reach the analysis, in the order of `Vitals.channels`."""
    start_time: str | None = None
    settings: Mapping[str, str] = field(default_factory=dict)
    live: bool = False
    simulated: bool = False
    duration_s: float | None = None
    notes: tuple[str, ...] = ()
    version: str = ""
    quantities: tuple[Quantity, ...] = ()
    """Those of all measures."""
    episode_labels: Mapping[str, str] = field(default_factory=dict)
    """For each kind of episode that a measure declares: its label for people."""
    subject: str = ""
    """The user's code for the person. Empty if there is none."""
    user_notes: tuple[str, ...] = ()
    """What the user wrote with `--note`."""


@dataclass(frozen=True)
class Beat(Event):
    """A heartbeat. `interval_s` ends at it, and is None when the beat before is missing or doubtful."""

    kind = "beat"
    time_s: float
    interval_s: float | None
    confidence: float


@dataclass(frozen=True)
class Breath(Event):
    """A breath. `interval_s` ends at it, and is None when the breath before is missing or doubtful."""

    kind = "breath"
    time_s: float
    interval_s: float | None


@dataclass(frozen=True)
class ChannelVitals:
    """One channel in one second."""

    name: str
    kurtosis: float | None
    """Pearson's: 3 for Gaussian noise, 1.5 for a tone, about 5 for a clean heartbeat."""
    quality: float | None
    used: bool
    reason: str = ""
    """Why it is not used, such as flat, clipping, missing, moving, weak or left out."""


@dataclass(frozen=True)
class Vitals(Event):
    """What was known at one whole second. Where a value is None, `state` says why."""

    kind = "vitals"
    time_s: int
    state: State
    heart_rate_bpm: float | None = None
    breathing_rate_bpm: float | None = None
    rmssd_ms: float | None = None
    sdnn_ms: float | None = None
    pnn50_percent: float | None = None
    channels: tuple[ChannelVitals, ...] = ()
    in_bed: bool | None = None
    """Whether somebody is on the sensor. None while that is not known."""
    heart_rate_from: RateSource | None = None
    """`spectrum` where the heart's rate shows but its beats cannot be timed."""
    values: Mapping[str, float | None] = field(default_factory=dict, hash=False)
    """The quantities of measures, by their keys."""
    readings: Mapping[str, float | None] = field(default_factory=dict, hash=False)
    """In `monitor` and `stream`: each slow channel's latest value, in its unit. JSON omits it if empty."""


@dataclass(frozen=True)
class EpisodeEvent(Event):
    """An episode, reported once as it begins and once as it ends. Its JSON has the episode's own keys."""

    kind = "episode"
    episode: Episode

    def to_json(self) -> dict[str, Any]:
        return {"event": self.kind, **to_json(self.episode)}


@dataclass(frozen=True)
class Row(Event):
    """One row of a measure's table: its figures for a span of time."""

    kind = "row"
    table: str
    time_s: float
    duration_s: float
    values: Mapping[str, float | bool | None]


@dataclass(frozen=True)
class Movement(Event):
    """A movement, reported when it is over."""

    kind = "movement"
    time_s: float
    duration_s: float


@dataclass(frozen=True)
class GapEvent(Event):
    """Lost samples, reported when they are over."""

    kind = "gap"
    time_s: float
    duration_s: float
    cause: str


@dataclass(frozen=True)
class MarkerEvent(Event):
    """A marker from the user or the file."""

    kind = "marker"
    time_s: float
    text: str


@dataclass(frozen=True)
class LinkEvent(Event):
    """A change in the connection to the device."""

    kind = "link"
    time_s: float
    state: LinkState
    message: str = ""
    measured_rate_hz: float | None = None
    device: str = ""
    """The profile, for a device that was added with `--with`. Empty for the first device."""


@dataclass(frozen=True)
class Alert(Event):
    """A rule that began to hold, or that no longer does. It is no medical alarm."""

    kind = "alert"
    time_s: float
    rule: str
    active: bool
    message: str


@dataclass(frozen=True)
class RecordingEvent(Event):
    """The recording began, went on in another file, ended or failed. Only outputs get it."""

    kind = "recording"
    time_s: float
    path: str | None
    """The file that is being written. None if nothing is being recorded now."""
    problem: str = ""
    """Why the recording stopped, if it failed."""


@dataclass(frozen=True)
class ReferenceTally:
    """Detected beats held against reference beats."""

    true: int = 0
    false: int = 0
    missed: int = 0


@dataclass(frozen=True, kw_only=True)
class Summary(Event):
    """The whole run. Always the last event."""

    kind = "summary"
    start_time: str | None
    duration_s: float
    samples: int
    """Samples that arrived on the first analysed channel."""
    lost_samples: int
    beat_count: int
    heart_rate_bpm: float | None
    coverage: float
    """The share of the time, 0 to 1, that lies inside trusted intervals."""
    breathing_rate_bpm: float | None = None
    rmssd_ms: float | None = None
    sdnn_ms: float | None = None
    pnn50_percent: float | None = None
    movement_count: int = 0
    movements_per_hour: float | None = None
    state_s: Mapping[str, int] = field(default_factory=dict)
    """How many seconds were spent in each state."""
    measured_rate_hz: float | None = None
    corrupt_frames: int = 0
    unpublished: int = 0
    """Messages that a slow or absent `--publish` receiver did not get."""
    reference: ReferenceTally | None = None
    recordings: tuple[str, ...] = ()
    shown_percent: Mapping[str, float] = field(default_factory=dict)
    """For each mean, by its name: how much of the time it rests on."""
    hrv_left_out_percent: float | None = None
    """How many of the intervals between reported beats HRV did not use."""
    spikes: Mapping[str, int] = field(default_factory=dict)
    """For each channel that had any: how many single-sample spikes the analysis replaced."""
    dead_s: Mapping[str, int] = field(default_factory=dict)
    """For each analysed channel that had any: the seconds in which it was flat or gave no values."""
    rate_corrected: bool = False
    """Whether rates and HRV were corrected by `measured_rate_hz`. Times never are."""
    values: Mapping[str, float | None] = field(default_factory=dict)
    """Each quantity of a measure, summed up as it declares."""
    episode_counts: Mapping[str, int] = field(default_factory=dict)
    """For each kind of episode: how many there were."""
    episode_s: Mapping[str, float] = field(default_factory=dict)
    """For the same kinds: how long they lasted in all."""
    failed_measures: Mapping[str, str] = field(default_factory=dict)
    """For each measure that was set aside, by its name: why."""
    time_in_bed_s: float | None = None
    bed_exits: int | None = None
    """Absences between two stays in bed."""
