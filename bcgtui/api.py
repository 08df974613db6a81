"""bcgtui from Python."""

from __future__ import annotations

import os
import warnings
from collections.abc import Generator, Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path

from numpy.typing import ArrayLike

from bcgtui.analysis.edits import Edit
from bcgtui.analysis.result import Result
from bcgtui.config.plan import make_plan
from bcgtui.files.arrays import ArraySource
from bcgtui.files.opening import open_file
from bcgtui.offline.analyzing import analyze_items
from bcgtui.registry import DETECTOR_PREFIX
from bcgtui_sdk import Detector, UsageError
from bcgtui_sdk.events import Event, Start
from bcgtui_sdk.options import format_value

__all__ = ["Edit", "Result", "analyze", "stream"]


def analyze(
    path_or_array: str | os.PathLike[str] | ArrayLike,
    rate_hz: float | None = None,
    detector: str | type[Detector] | None = None,
    *,
    channels: Sequence[str] = (),
    options: Mapping[str, object] | None = None,
    hindsight: bool = False,
    edits: str | os.PathLike[str] | Iterable[Edit] | None = None,
) -> Result:
    """Analyse a file, or an array with a row for each sample.

    Args:
        rate_hz: The sample rate. An array needs it. For a file, it replaces the file's own.
        detector: A name or a class. Without it, a recording's own detector is used, or else the default.
        channels: The names of those to analyse, if not all that carry vibration.
        options: The detector's options.
        hindsight: Also use the signal after each moment, as `bcgtui night` does.
        edits: The name of an edits file, or a list of `Edit`.

    Returns:
        What `bcgtui analyze --json` prints: beats, vitals, episodes, tables and the summary.
    """
    is_class = isinstance(detector, type) and issubclass(detector, Detector) and hasattr(detector, "name")
    if not (detector is None or isinstance(detector, str) or is_class):
        raise UsageError(
            f"detector cannot be {detector!r}. Give a name, or a Detector class that has a name."
        )
    if rate_hz is not None and not isinstance(rate_hz, Real):
        raise UsageError(f"rate_hz cannot be {rate_hz!r}. Give a number, and a detector as detector=NAME.")
    source = (
        open_file(Path(_expanded(path_or_array)), rate_hz)
        if isinstance(path_or_array, str | os.PathLike)
        else ArraySource(path_or_array, rate_hz)
    )
    settings = {DETECTOR_PREFIX + key: format_value(value) for key, value in (options or {}).items()}
    names = [channels] if isinstance(channels, str) else channels
    corrections = () if edits is None else _edits(edits)
    result = analyze_items(
        source.info,
        source.read(),
        make_plan(detector, settings, names, source.info.settings, hindsight=hindsight),
    )
    if not corrections:
        return result
    from bcgtui.scoring.editing import apply_edits

    return apply_edits(result, corrections, source.read())


def _edits(given: str | os.PathLike[str] | Iterable[Edit]) -> tuple[Edit, ...]:
    from bcgtui.scoring.edits import read_edits

    if isinstance(given, str | os.PathLike):
        return read_edits(Path(_expanded(given)))
    edits = tuple(given) if isinstance(given, Iterable) else None
    if edits is not None and all(isinstance(each, Edit) for each in edits):
        return edits
    raise UsageError(f"edits cannot be {given!r:.60}. Give a file's name, or a list of bcgtui.Edit.")


def stream(
    source: str | os.PathLike[str],
    settings: Mapping[str, object] | None = None,
    *,
    detector: str | None = None,
    emulate: bool = False,
    record: str | os.PathLike[str] | None = None,
    duration_s: float | None = None,
    speed: float = 1.0,
) -> Generator[Event, None, None]:
    """Yield the events of a sensor, a profile or a file, from `Start` to `Summary`.

    Leaving the loop stops the run and closes its recording.

    Args:
        settings: The options that `--set` takes.
        emulate: Read the sensor's emulator, with simulated data.
        record: The file to record to.
        duration_s: Stop after this long.
        speed: For a file or an emulator: this many times real time. 0 is as fast as it can.
    """
    from bcgtui.config.profiles import with_profile
    from bcgtui.config.spec import RunSpec
    from bcgtui.engine.messages import Command, InternalEvent, Notice
    from bcgtui.engine.run.run import Run
    from bcgtui.engine.service.client import LocalClient
    from bcgtui.engine.service.directory import default_name

    if duration_s is not None and not duration_s > 0:
        raise UsageError(f"duration_s cannot be {duration_s!r}. Give seconds above 0, or None for no limit.")
    if not speed >= 0:
        raise UsageError(f"speed cannot be {speed!r}. Give 1 for real time, or 0 for as fast as it can.")
    spec = RunSpec(
        source=_expanded(source),
        settings={key: format_value(value) for key, value in (settings or {}).items()},
        detector=detector,
        emulate=emulate,
        record=None if record is None else os.fspath(record),
        duration_s=duration_s,
        speed=speed,
    )
    run = Run(with_profile(spec), default_name(spec.source))
    client, started = LocalClient(run, is_screen=False), False
    run.start()
    try:
        while (events := client.poll(0.5)) is not None:
            for event in events:
                started |= isinstance(event, Start)
                if isinstance(event, Notice) and event.level != "info":
                    warnings.warn(event.text, stacklevel=2)
                elif started and not isinstance(event, InternalEvent):
                    yield event
    finally:
        run.send(Command("stop"))
        run.wait()
    if run.error is not None:
        raise run.error


def _expanded(path: str | os.PathLike[str]) -> str:
    """A notebook has no shell to do this."""
    return os.path.expanduser(os.fsdecode(path))  # noqa: PTH111 (Path would turn ./name into a sensor's name)
