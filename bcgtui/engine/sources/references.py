"""Where a live run's reference beats come from."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bcgtui.analysis.selection import find_channel
from bcgtui.config.plan import Plan
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Notice
from bcgtui.engine.sources.acquisition import Acquisition, Arrival, LinkFault, now_s
from bcgtui.registry import blaming, registry
from bcgtui.scoring import keep_out, reference_beats_s
from bcgtui.scoring.references.loading import without_channel
from bcgtui_sdk import Body, Reference, ReferenceBeat, SourceInfo, UsageError
from bcgtui_sdk.roles import is_heart_rate

SIMULATED = "simulated"
_STRAP_SILENCE_S = 5.0
# A strap reports about once a second, so its last beat is up to that old.
_STRAP_SLACK_S = 1.5


class ReferenceSource:
    """Gives the beats that have come to be known as the run's time moves on. This one is no reference."""

    ecg_channel: str | None = None
    """Set where the beats must be found in the sensor's own samples."""
    pace = 1.0
    """The sensor's true sample rate over the declared one. Beats are placed on the declared clock."""

    @property
    def gives_beats(self) -> bool:
        return type(self).take is not ReferenceSource.take or self.ecg_channel is not None

    def keep_out(self, info: SourceInfo, plan: Plan) -> tuple[SourceInfo, Plan]:
        """Whatever it is called, a channel that is the reference is no input for the detector."""
        return info, plan

    def open(self) -> None:
        pass

    def take(self, time_s: float) -> Sequence[ReferenceBeat | Notice]:
        return ()

    def close(self) -> None:
        pass


class FileBeats(ReferenceSource):
    """For a file that is played: all known in advance."""

    def __init__(self, ref: str, spec: RunSpec) -> None:
        self._ref, self._path = ref, Path(spec.source)
        self._beats_s = sorted(map(float, reference_beats_s(ref, self._path, spec.rate_hz, spec.offset_s)))
        self._next = 0

    def keep_out(self, info: SourceInfo, plan: Plan) -> tuple[SourceInfo, Plan]:
        return keep_out(self._ref, self._path, info, plan)

    def open(self) -> None:
        self._next = 0

    def take(self, time_s: float) -> list[ReferenceBeat]:
        first, self._next = self._next, bisect_right(self._beats_s, time_s)
        return [ReferenceBeat(each) for each in self._beats_s[first : self._next]]


class EcgChannel(ReferenceSource):
    """One of a live sensor's own channels."""

    def __init__(self, name: str) -> None:
        self.ecg_channel = self._name = name

    def keep_out(self, info: SourceInfo, plan: Plan) -> tuple[SourceInfo, Plan]:
        index = find_channel(info.channels, self._name)
        if not is_heart_rate(info.channels[index]):
            return without_channel(index, info, plan)
        self.ecg_channel = None
        note = (
            f"{info.channels[index].name} holds a rate, so no beats are counted. "
            f"Compare the rates afterwards with: bcgtui score FILE --reference {self._name}"
        )
        return replace(info, notes=(*info.notes, note)), plan


class OtherDevice(ReferenceSource):
    """With `--with` and no `--reference`: the first ECG of a further device, if there is one."""

    def keep_out(self, info: SourceInfo, plan: Plan) -> tuple[SourceInfo, Plan]:
        found = [each.name for each in info.channels if each.device and each.role == "ecg"]
        if not found or plan.detector.accepts == "ecg":
            return info, plan
        self.ecg_channel = found[0]
        return without_channel(find_channel(info.channels, found[0]), info, plan)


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

    def __init__(self, kind: type[Reference], address: str) -> None:
        self._kind, self._address = kind, address
        with blaming("reference", kind.name):
            kind(address)  # a bad address is refused before the run starts
        self._acquisition: Acquisition[Reference, float] | None = None
        self._last_s: float | None = None
        self._is_down = False

    def open(self) -> None:
        self._acquisition = self._acquisition or Acquisition(
            lambda: self._kind(self._address),
            ("reference", self._kind.name),
            lambda _: "It sends no beats. Check that it is worn and moist.",
            silence_s=_STRAP_SILENCE_S,
        )

    def take(self, time_s: float) -> list[ReferenceBeat | Notice]:
        found: list[ReferenceBeat | Notice] = []
        for report in self._acquisition.take() if self._acquisition else ():
            if isinstance(report, Arrival):
                found += [Notice(time_s, "The reference is back.")] if self._is_down else []
                found += self._place(
                    [each * self.pace for each in report.items], time_s - (now_s() - report.at_s)
                )
                self._is_down = False
            elif isinstance(report, LinkFault) and not self._is_down:
                self._is_down = True
                notice = Notice.of(time_s, report.error, "warning")
                found.append(replace(notice, text=f"No reference, still trying: {report.error}"))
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


def choose_reference(spec: RunSpec, live: bool) -> ReferenceSource:
    if spec.reference is None:
        return OtherDevice() if spec.with_profiles else ReferenceSource()
    scheme, _, address = spec.reference.partition(":")
    if address and scheme in registry().references:
        if not live:
            raise UsageError(
                "A live reference cannot be held against a file. Name a channel or a file of beats."
            )
        return DeviceBeats(registry().references[scheme], address)
    if not live:
        return FileBeats(spec.reference, spec)
    if spec.reference == SIMULATED and spec.emulate:
        return SimulatedBeats(Body(spec.scenario, spec.seed))
    return EcgChannel(spec.reference)
