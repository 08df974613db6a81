"""Turns the user's names and `--set` text into a detector and its options."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from bcgtui.analysis.guard import Guard
from bcgtui.analysis.judging import Searcher
from bcgtui.analysis.pipeline import Pipeline
from bcgtui.registry import DEFAULT_DETECTOR, DETECTOR_PREFIX, registry
from bcgtui.version import __version__
from bcgtui_sdk import Detector, FileError, Options, SourceInfo, Stage, UsageError
from bcgtui_sdk.events import Start
from bcgtui_sdk.options import format_options, parse_options

_CHANNELS_KEY = "analysed"
_HINDSIGHT_NOTE = "Analysed with hindsight: each result also uses later signal. A live run may show less."


@dataclass(frozen=True)
class Plan:
    """How a source is analysed."""

    detector: type[Detector]
    options: Options
    channel_names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    hindsight: bool = False
    """Look ahead as well as back. Only a finished recording can."""
    gated: bool = True
    """False lets the detector's beats give a rate, whatever the pipeline makes of the signal."""
    measured: bool = True
    """False leaves out the measures, for a use that needs only beats and rates."""

    def for_file(self) -> Plan:
        """A detector that does not stream needs hindsight."""
        return replace(self, hindsight=self.hindsight or not self.detector.streams)

    def settings(self) -> dict[str, str]:
        """The form in which a recording keeps it."""
        options = {DETECTOR_PREFIX + key: value for key, value in format_options(self.options).items()}
        channels = {_CHANNELS_KEY: ",".join(self.channel_names)} if self.channel_names else {}
        return {"detector": self.detector.name, **options, **channels}

    def noted_in(self, info: SourceInfo) -> SourceInfo:
        """A source's description with this plan among its settings, in place of any other."""
        others = sensor_settings(info.settings)
        for key in ("detector", _CHANNELS_KEY):
            others.pop(key, None)
        return replace(info, settings=others | self.settings())

    def pipeline(
        self,
        info: SourceInfo,
        on_stage: Callable[[Stage], None] | None = None,
        searcher: Searcher | None = None,
        guard: Guard | None = None,
    ) -> Pipeline:
        if not info.channels:
            raise FileError(f"{info.name} holds no signal. {' '.join(info.notes)}")
        return Pipeline(
            info.channels,
            self.detector,
            self.options,
            self.channel_names,
            on_stage,
            hindsight=self.hindsight,
            gated=self.gated,
            searcher=searcher,
            guard=guard,
            measures=None if self.measured else (),
        )

    def start_event(self, info: SourceInfo, pipeline: Pipeline, live: bool = False) -> Start:
        left_out = [f"Not a signal: {name} ({reason})." for name, reason in info.left_out]
        return Start(
            source=info.name,
            detector=self.detector.name,
            channels=info.channels,
            analysed=tuple(channel.name for channel in pipeline.channels),
            start_time=info.start_time.isoformat(timespec="milliseconds") if info.start_time else None,
            settings=self.noted_in(info).settings,
            live=live,
            simulated=info.simulated,
            duration_s=info.duration_s,
            notes=(
                *info.notes,
                *left_out,
                *pipeline.selection.notes,
                *self.notes,
                *[_HINDSIGHT_NOTE] * self.hindsight,
            ),
            version=__version__,
            quantities=pipeline.measures.quantities,
            episode_labels=pipeline.measures.episodes,
            subject=info.subject,
            user_notes=info.user_notes,
        )


def make_plan(
    detector: str | type[Detector] | None = None,
    settings: Mapping[str, str] | None = None,
    channel_names: Sequence[str] = (),
    recorded: Mapping[str, str] | None = None,
    *,
    hindsight: bool = False,
    gated: bool = True,
    measured: bool = True,
) -> Plan:
    """`recorded` is what a recording says of its run. Left alone, it is analysed as it was live."""
    recorded, notes = recorded or {}, []
    was = recorded.get("detector")
    if detector is None and was in registry().detectors.classes:
        detector = was
        if was != DEFAULT_DETECTOR:
            notes.append(f"Analysed with {was}, as during the recording. --detector chooses another.")
    kind = detector if isinstance(detector, type) else registry().detectors[detector or DEFAULT_DETECTOR]
    own = detector_settings(settings or {})
    if kind.name == was:
        known = format_options(kind.options_class())
        own = {key: value for key, value in detector_settings(recorded).items() if key in known} | own
        channel_names = channel_names or [name for name in recorded.get(_CHANNELS_KEY, "").split(",") if name]
    options = parse_options(kind.options_class, own, f"The detector '{kind.name}'")
    return Plan(kind, options, tuple(channel_names), tuple(notes), hindsight, gated, measured)


def detector_settings(settings: Mapping[str, str]) -> dict[str, str]:
    return {
        key.removeprefix(DETECTOR_PREFIX): value
        for key, value in settings.items()
        if key.startswith(DETECTOR_PREFIX)
    }


def sensor_settings(settings: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in settings.items() if not key.startswith(DETECTOR_PREFIX)}


def refuse_sensor_settings(settings: Mapping[str, str]) -> None:
    """A file has no sensor to set up."""
    for key in sensor_settings(settings):
        raise UsageError(
            f"A file has no option '{key}'. For the detector, write --set {DETECTOR_PREFIX}{key}=VALUE."
        )
