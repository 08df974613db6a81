"""Where a live run's reference beats come from."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from bcgtui.analysis.pipeline import Pipeline
from bcgtui.analysis.selection import find_channel
from bcgtui.engine.acquisition import Acquisition, Arrival, Trouble, now_s
from bcgtui.engine.messages import Notice
from bcgtui.engine.spec import RunSpec
from bcgtui.registry import blaming, registry
from bcgtui_sdk import Body, Channel, Item, Reference, ReferenceBeat, UsageError
from bcgtui_sdk.events import Beat

SIMULATED = "simulated"
_STRAP_SILENCE_S = 5.0
# A strap reports about once a second, so its last beat is up to that old.
_STRAP_SLACK_S = 1.5


class ReferenceSource:
    """Gives the beats that have come to be known, as the run's time moves on."""

    def open(self) -> None:
        pass

    def take(self, time_s: float) -> Sequence[ReferenceBeat | Notice]:
        return ()

    def close(self) -> None:
        pass


class KnownBeats(ReferenceSource):
    """From a file, all known in advance."""

    def __init__(self, beats_s: Sequence[float]) -> None:
        self.beats_s = sorted(map(float, beats_s))
        self._next = 0

    def open(self) -> None:
        self._next = 0

    def take(self, time_s: float) -> list[ReferenceBeat]:
        first = self._next
        while self._next < len(self.beats_s) and self.beats_s[self._next] <= time_s:
            self._next += 1
        return [ReferenceBeat(each) for each in self.beats_s[first : self._next]]


class SimulatedBeats(ReferenceSource):
    """The true beats of the body behind an emulator."""

    def __init__(self, body: Body) -> None:
        self._body = body
        self._time_s = 0.0

    def take(self, time_s: float) -> list[ReferenceBeat]:
        start_s, self._time_s = self._time_s, time_s
        return [ReferenceBeat(each) for each in self._body.beats_s(time_s, start_s).tolist()]


class DeviceBeats(ReferenceSource):
    """A strap gives only intervals. They are laid end to end, and pinned again if they drift off."""

    def __init__(self, device: Reference) -> None:
        self._device = device
        self._acquisition: Acquisition[float] | None = None
        self._last_s: float | None = None
        self._is_down = False

    def open(self) -> None:
        self._acquisition = self._acquisition or Acquisition(
            self._device,
            ("reference", self._device.name),
            lambda: "It sends no beats. Check that it is worn and moist.",
            silence_s=_STRAP_SILENCE_S,
        )

    def take(self, time_s: float) -> list[ReferenceBeat | Notice]:
        found: list[ReferenceBeat | Notice] = []
        for report in self._acquisition.take() if self._acquisition else ():
            if isinstance(report, Arrival):
                found += [Notice(time_s, "The reference is back.")] if self._is_down else []
                found += self._place(report.items, time_s - (now_s() - report.at_s))
                self._is_down = False
            elif isinstance(report, Trouble) and not self._is_down:
                self._is_down = True
                found.append(Notice(time_s, f"No reference, still trying: {report.error}", "warning"))
        return found

    def close(self) -> None:
        if self._acquisition is not None:
            self._acquisition.stop(0.2)

    def _place(self, intervals_s: Sequence[float], arrived_s: float) -> list[ReferenceBeat]:
        pinned_s = arrived_s - sum(intervals_s)
        if self._last_s is None or abs(pinned_s - self._last_s) > _STRAP_SLACK_S:
            self._last_s = pinned_s
        beats = []
        for interval_s in intervals_s:
            self._last_s += interval_s
            beats.append(ReferenceBeat(round(self._last_s, 6)))
        return beats


class EcgBeats:
    """Finds the beats of a live sensor's own ECG channel."""

    def __init__(self, channels: Sequence[Channel], name: str) -> None:
        detector = next((each for each in registry().detectors if each.accepts == "ecg"), None)
        if detector is None:
            raise UsageError("No ECG detector is installed. See: bcgtui plugins")
        self._pipeline = Pipeline(channels, detector, None, [channels[find_channel(channels, name)].name])

    def feed(self, item: Item) -> list[float]:
        return [event.time_s for event in self._pipeline.feed(item) if isinstance(event, Beat)]


def choose_reference(spec: RunSpec, live: bool) -> ReferenceSource | str | None:
    """A source of beats, or the name of the sensor's ECG channel."""
    if spec.reference is None:
        return None
    scheme, _, address = spec.reference.partition(":")
    if address and scheme in registry().references:
        if not live:
            raise UsageError(
                "A live reference cannot be held against a file. Name a channel or a file of beats."
            )
        with blaming("reference", scheme):
            return DeviceBeats(registry().references[scheme](address))
    if not live:
        from bcgtui.references import reference_beats_s

        return KnownBeats(reference_beats_s(spec.reference, Path(spec.source), spec.rate_hz, spec.offset_s))
    if spec.reference == SIMULATED and spec.emulate:
        return SimulatedBeats(Body(spec.scenario, spec.seed))
    return spec.reference
