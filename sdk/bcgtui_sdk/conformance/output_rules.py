"""The rules for outputs.

All rules need `--url URL`. Without it, the kit sends nothing. With it, the kit sends invented events there,
as a simulated run named `conformance`. If the receiver cannot be reached, only `close` is checked.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from bcgtui_sdk import events
from bcgtui_sdk.conformance.report import Breach, CannotCheck, Rule, must_not_raise
from bcgtui_sdk.conformance.sensor_rules import require_prompt, timed
from bcgtui_sdk.conformance.sensor_trial import HANG_S, close_quietly, within
from bcgtui_sdk.data import Block, Channel, Gap
from bcgtui_sdk.errors import BcgtuiError, UsageError
from bcgtui_sdk.output import Output

RUN_NAME = "conformance"


@dataclass(frozen=True)
class _Later(events.Event):
    """A kind of event that a later release might add."""

    kind = "later"
    time_s: float


_START = events.Start(
    source="conformance kit",
    detector="none",
    channels=(Channel("left", 100, scale=0.5), Channel("right", 100), Channel("ecg", 250, role="ecg")),
    analysed=("left", "right"),
    live=True,
    simulated=True,
    quantities=(events.Quantity("depth", "Depth"),),
    episode_labels={"snore": "Snoring"},
)
_SUMMARY = events.Summary(
    start_time=None,
    duration_s=3,
    samples=200,
    lost_samples=100,
    beat_count=2,
    heart_rate_bpm=None,
    coverage=0,
)
EVENTS = (
    _START,
    events.LinkEvent(0, "ok"),
    events.Vitals(1, "no-signal", values={"depth": None}),
    events.GapEvent(0, 1, "lost samples"),
    events.Beat(1.1, None, 0.5),
    events.Beat(1.9, 0.8, 0.9),
    events.Breath(1.5, None),
    events.EpisodeEvent(events.Episode("snore", 1.5)),
    events.Vitals(
        2, "ok", 75, 14, channels=(events.ChannelVitals("left", 5, 0.9, True),), values={"depth": 2}
    ),
    events.EpisodeEvent(events.Episode("snore", 1.5, 1)),
    events.MarkerEvent(2.1, 'Zoë said "好", and turned'),
    events.Movement(2.2, 0.5),
    events.Row("depths", 0, 3, {"depth": None, "is_deep": False}),
    events.Alert(3, "link-lost", True, "The link is lost."),
    events.RecordingEvent(3, None, "The disk is full."),
    _Later(3),
    _SUMMARY,
)


class OutputTrial:
    def __init__(self, kind: type[Output], url: str | None) -> None:
        self.kind, self._url = kind, url
        if url is None:
            return
        if not url.startswith(f"{kind.name}://"):
            raise UsageError(f"The URL is not one for this output. Start it with {kind.name}://")
        try:
            with self.output():
                pass
        except UsageError:
            raise  # a bad URL or a missing extra is the user's to mend, and no fault of the plugin
        except Exception:
            pass  # the first rule meets it again, and reports it

    def make(self) -> Output:
        if self._url is None:
            raise CannotCheck(f"Nothing is sent without a URL. Add --url {self.kind.name}://...")
        return within(HANG_S, "__init__()", partial(self.kind, self._url, RUN_NAME))

    @contextlib.contextmanager
    def output(self) -> Iterator[Output]:
        output = self.make()
        try:
            yield output
        finally:
            close_quietly(output.close)


def _events(trial: OutputTrial) -> None:
    with trial.output() as output:
        _start(output)
        for event in EVENTS[1:]:
            _call(f"send() of a '{event.kind}' event", partial(output.send, event))


def _samples(trial: OutputTrial) -> str:
    if not trial.kind.wants_samples:
        return "It wants none."
    pair = np.arange(200.0).reshape(100, 2)
    pair[7, 1] = np.nan
    with trial.output() as output:
        _start(output)
        _call("send_samples() of a Gap", partial(output.send_samples, Gap(1)))
        for samples, group in (pair, 0), (np.ones((250, 1)), 1), (pair[:0], 0), (pair[:1], 0):
            block = Block(samples.copy(), group)
            _call(f"send_samples() of the shape {samples.shape}", partial(output.send_samples, block))
            if not np.array_equal(block.samples, samples, equal_nan=True):
                raise Breach("It changed the samples of a Block. Other parts of the run use the same array.")
    return ""


def _close(trial: OutputTrial) -> None:
    def attempt(sent: tuple[events.Event, ...]) -> float:
        output = trial.make()
        for event in sent:
            # It must also close while its receiver is away.
            with contextlib.suppress(BcgtuiError):
                within(HANG_S, "send()", partial(output.send, event))
        return timed(partial(_call, "close()" if sent else "close() before any event", output.close))

    for sent in (), (_START, _SUMMARY):
        require_prompt("close()", partial(attempt, sent))


def _start(output: Output) -> None:
    try:
        within(HANG_S, "send()", partial(output.send, _START))
    except BcgtuiError as error:
        raise CannotCheck(f"The receiver does not take the first event. {error}") from error


def _call(what: str, call: Callable[[], None]) -> None:
    with must_not_raise(what):
        within(HANG_S, what, call)


RULES: tuple[Rule[OutputTrial], ...] = (
    Rule(
        "events",
        "It takes every kind of event, also one that it does not know.",
        "Use event.to_json(), or skip the kinds that you do not need. Expect None, and text in any language.",
        _events,
        passes_when="`send` takes every kind of event, unknown values, text in any language, and a kind "
        "that it does not know.",
    ),
    Rule(
        "samples",
        "It takes gaps and blocks of each group, and leaves them as they are.",
        "Expect a Gap, an empty Block, NaN and several groups. Copy the samples before you change them.",
        _samples,
        needs="events",
        passes_when="With `wants_samples`, `send_samples` takes a gap, an empty block, NaN and several "
        "groups. It does not change the samples.",
    ),
    Rule(
        "close",
        "close() returns within a second, also before any event.",
        "Let close() do nothing where nothing is open, and wait only briefly for the receiver.",
        _close,
        needs="events",
        passes_when="`close` returns within 1 s, also before the first event.",
    ),
)
