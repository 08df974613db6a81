"""What passes between a run and its screens, besides the public events. All of it is plain JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from traceback import format_exception
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

from bcgtui.text import clock, figure, table
from bcgtui_sdk import BcgtuiError
from bcgtui_sdk.events import (
    Alert,
    EpisodeEvent,
    Event,
    LinkEvent,
    LinkState,
    RateSource,
    ReferenceTally,
    Start,
    State,
    to_json,
)

if TYPE_CHECKING:
    from cattrs import Converter

T = TypeVar("T")

Samples: TypeAlias = list[float]
Level: TypeAlias = Literal["info", "warning", "error"]
Action: TypeAlias = Literal[
    "watch",
    "follow",
    "status",
    "stop",
    "detach",
    "mark",
    "acknowledge",
    "record",
    "detector",
    "channel",
    "pause",
    "seek",
    "speed",
]

LONGEST_MARKER = 100
LAST_CALLS_S = 15.0
"""How long a run that has ended may still wait for its `--on-alert` command."""
_TRACE_START = b'{"event":"trace",'
_RMSSD = {"key": "rmssd_ms", "label": "RMSSD", "unit": "ms", "least_span": 20}


@dataclass(frozen=True)
class Command:
    """From a screen to the run."""

    action: Action
    text: str = ""
    """A marker, a detector's name, or the rule of the alert to acknowledge (empty for all)."""
    number: float = 0.0
    """A channel's place, seconds to seek by, a speed, or the time of a mark (0 for now)."""


@dataclass(frozen=True)
class InternalEvent(Event):
    """Base of the events that are no part of `--output jsonl`."""


@dataclass(frozen=True)
class Notice(InternalEvent):
    kind = "notice"
    time_s: float
    text: str
    level: Level = "info"
    traceback: str = ""

    @classmethod
    def of(cls, time_s: float, error: BaseException, level: Level = "error") -> Notice:
        return cls(time_s, str(error), level, "".join(format_exception(error)))


@dataclass(frozen=True)
class Failure(InternalEvent):
    """Why the run ends badly. It comes before the summary, if there is one."""

    kind = "failure"
    text: str
    exit_code: int = 1
    traceback: str = ""

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        trace = "".join(format_exception(error))
        if isinstance(error, BcgtuiError):
            return cls(str(error), error.exit_code, trace)
        return cls(
            f"{type(error).__name__}: {error}. Add --debug for the traceback, and report it.", 1, trace
        )


@dataclass(frozen=True)
class Trace(InternalEvent):
    """The next samples of some analysed channels, thinned for drawing."""

    kind = "trace"
    start_s: float
    rate_hz: float
    columns: tuple[int, ...]
    raw: tuple[Samples, ...]
    filtered: tuple[Samples, ...]


@dataclass(frozen=True)
class EcgTrace(Trace):
    """The same for the reference's ECG. Its one column is its place among all channels of `Start`."""

    kind = "ecg"


@dataclass(frozen=True)
class ReferenceMarks(InternalEvent):
    """New beats of the reference, and the errors that have just been counted."""

    kind = "marks"
    reference_s: Samples
    missed_s: Samples
    false_s: Samples


@dataclass(frozen=True)
class Line(InternalEvent):
    """The newest of a device's many values side by side, such as a line camera's pixels."""

    kind = "line"
    values: Samples


@dataclass(frozen=True)
class StageTrace(InternalEvent):
    """The next samples of one of the detector's inner signals."""

    kind = "stage"
    detector: str
    name: str
    rate_hz: float
    values: Samples
    threshold: Samples


@dataclass(frozen=True)
class Trend(InternalEvent):
    """The whole run in a bounded number of bins."""

    kind = "trend"
    bin_s: int
    states: tuple[State, ...]
    values: Mapping[str, Samples] = field(default_factory=dict)
    """For the two rates, and each quantity that is shown everywhere: its mean in each bin."""


@dataclass(frozen=True, kw_only=True)
class Status(InternalEvent):
    """The run as it stands."""

    kind = "status"
    name: str = ""
    pid: int = 0
    source: str = ""
    detector: str = ""
    detectors: tuple[str, ...] = ()
    """Those that it could switch to."""
    simulated: bool = False
    time_s: float = 0.0
    link: LinkState = "waiting"
    link_message: str = ""
    state: State = "starting"
    heart_rate_bpm: float | None = None
    recording: str | None = None
    recording_problem: str = ""
    measured_rate_hz: float | None = None
    rate_error: float | None = None
    """The measured rate over the declared one, less 1. Set only while rates are corrected by it."""
    lost_samples: int = 0
    corrupt_frames: int = 0
    kept_beats: int = 0
    doubtful_beats: int = 0
    coverage: float = 0.0
    movement_count: int = 0
    reference: ReferenceTally | None = None
    speed: float = 1.0
    paused: bool = False
    in_bed: bool | None = None
    heart_rate_from: RateSource | None = None
    was_interrupted: bool = False
    """The run has had a gap, or another state. From then on, people see `starting` as `settling`."""
    other_links: Mapping[str, LinkState] = field(default_factory=dict)
    """For each device that was added with `--with`, by its profile."""
    alerts: tuple[Alert, ...] = ()
    """The active ones."""
    acknowledged: tuple[str, ...] = ()
    """The rules of the active alerts that somebody has acknowledged."""


NO_VITALS = {"state": "no-signal", "heart_rate_bpm": None, "in_bed": None, "heart_rate_from": None}
"""What a status says when the last vitals no longer hold."""


def alert_text(alert: Alert) -> str:
    """Write a change as one line, for a log or a recording."""
    return f"Alert {'raised' if alert.active else 'cleared'} ({alert.rule}): {alert.message}"


def link_name(event: LinkEvent) -> str:
    """Name a link, so that a further device's is not taken for the first one's."""
    return f"link to {event.device}" if event.device else "link"


def link_reason(event: LinkEvent) -> str:
    """Give a link's message for a line that names the device already."""
    return event.message.removeprefix(f"{event.device}: ")


def status_table(statuses: Sequence[Status]) -> list[str]:
    """Give a line of headings, and one for each run. The column of alerts is there only if there are any."""
    rows = [
        (
            each.name,
            clock(each.time_s),
            f"ok, {each.measured_rate_hz:.4g} Hz" if each.rate_error and each.link == "ok" else each.link,
            "settling" if each.state == "starting" and each.was_interrupted else each.state,
            figure(each.heart_rate_bpm, 0, "bpm"),
            "FAILED" if each.recording_problem else each.recording or "-",
            f"{each.source} (simulated)" if each.simulated else each.source,
            ", ".join(alert.rule for alert in each.alerts) or "-",
        )
        if each.pid
        else (each.name, "-", "NO ANSWER", "-", "-", "-", "-", "-")
        for each in statuses
    ]
    headings = "NAME", "TIME", "LINK", "STATE", "HEART", "RECORDING", "SOURCE", "ALERTS"
    has_alerts = any(each.alerts for each in statuses)
    return table([row if has_alerts else row[:-1] for row in (headings, *rows)])


def encode(message: Event) -> bytes:
    if type(message) is Trace:
        import msgspec  # Traces hold nearly all the numbers, and it takes a tenth of the time for them.

        return _TRACE_START + msgspec.json.encode(message, enc_hook=to_json)[1:] + b"\n"
    return json.dumps(message.to_json(), allow_nan=False).encode() + b"\n"


def decode(line: bytes) -> Event | None:
    """Give the event of a line, or None for a kind that only a later version knows."""
    if line.startswith(_TRACE_START) and b"null" not in line:
        import msgspec

        return msgspec.json.decode(line, type=Trace)
    fields = json.loads(line)
    kinds: list[type[Event]] = [*Event.__subclasses__(), *InternalEvent.__subclasses__(), EcgTrace]
    kind = next(
        (each for each in kinds if each is not InternalEvent and each.kind == fields.get("event")), None
    )
    # A run of release 0.1 names no quantities, and has a key for each of its three trends.
    if kind is Start:
        fields.setdefault("quantities", [_RMSSD])
    elif kind is Trend and "values" not in fields:
        fields["values"] = {key: fields[key] for key in ("heart_rate_bpm", "breathing_rate_bpm", "rmssd_ms")}
    return None if kind is None else from_json(kind, {"episode": fields} if kind is EpisodeEvent else fields)


def from_json(kind: type[T], value: Any) -> T:
    """Do the reverse of `to_json`. Keys that only a later version knows are skipped."""
    return _converter().structure(value, kind)


@cache
def _converter() -> Converter:
    from cattrs import Converter

    converter = Converter(detailed_validation=False)
    converter.register_structure_hook(float, lambda value, _: math.nan if value is None else float(value))
    converter.register_structure_hook_func(lambda hint: hint == float | bool | None, lambda value, _: value)
    return converter
