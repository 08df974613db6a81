"""Works out what `--reference REF` names, and reads it."""

from __future__ import annotations

import contextlib
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcgtui.analysis.selection import SLOWEST_RATE_HZ, find_channel, list_names
from bcgtui.config.plan import Plan, make_plan
from bcgtui.files.opening import OpenFile, open_file
from bcgtui.offline.analyzing import analyze_items
from bcgtui.registry import registry
from bcgtui.scoring.rates import LONGEST_INTERVAL_S
from bcgtui.scoring.references.annotations import is_annotation_file, read_annotations
from bcgtui.scoring.references.tables import rate_readings, read_reference_table
from bcgtui.scoring.references.truth import Truth, spans_between
from bcgtui_sdk import (
    Block,
    Channel,
    FileError,
    Gap,
    ReferenceBeat,
    Role,
    SourceInfo,
    UsageError,
    channel_groups,
)
from bcgtui_sdk.roles import HEART_RATE, is_heart_rate

RECORDED = "recorded"
_LEAST_BEATS = 2


class NoReferenceError(UsageError):
    """The recording holds no reference of its own."""


def load_reference(ref: str | None, source: OpenFile, rate_hz: float | None = None) -> Truth:
    """Read the reference for a recording. `rate_hz` serves a reference that states no rate of its own."""
    if (channel := _reference_channel(ref, source.path, source.info)) is not None:
        truth = replace(_read_channel(source, channel), clock="same", channel=channel)
    elif not ref or ref == RECORDED or _is_same(Path(ref), source.path):
        truth = _read_own(source, or_ecg=ref != RECORDED)
    else:
        path, name = split_reference(ref)
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
            channels = list_names([each.name for each in source.info.channels])
            raise FileError(
                f"The reference '{ref}' is not a file, and not a channel of {source.path.name} ({channels}). "
                "Give a channel, a file or FILE:CHANNEL."
            )
        truth = read_reference_file(path, name, rate_hz)
        # Annotations bear the name of their record, and count its samples.
        if truth.kind == "annotations" and _is_same(
            path.with_suffix(".hea"), source.path.with_suffix(".hea")
        ):
            truth = replace(truth, clock="same")
    if len(truth.times_s) < _LEAST_BEATS:
        raise FileError(f"The reference {truth.name} holds no heartbeats. Check that it is the right one.")
    return truth


def _reference_channel(ref: str | None, path: Path, info: SourceInfo) -> int | None:
    """The index of the recording's own channel that `ref` names, if it names one."""
    if not ref or ref == RECORDED:
        return None
    with contextlib.suppress(UsageError):
        return find_channel(info.channels, ref)
    file, name = split_reference(ref)
    return find_channel(info.channels, name) if name and _is_same(file, path) else None


def keep_out(ref: str | None, path: Path, info: SourceInfo, plan: Plan) -> tuple[SourceInfo, Plan]:
    """The recording and the plan, changed so that a channel named as the reference is not analysed."""
    return without_channel(_reference_channel(ref, path, info), info, plan)


def without_channel(index: int | None, info: SourceInfo, plan: Plan) -> tuple[SourceInfo, Plan]:
    if index is None:
        return info, plan
    names = tuple(name for name in plan.channel_names if find_channel(info.channels, name) != index)
    if plan.channel_names and not names:
        raise UsageError(
            f"The channel '{info.channels[index].name}' cannot be both analysed and the reference. "
            "Name another with --channels."
        )
    channels = list(info.channels)
    # As an ECG it is found again in a recording of this run. A detector for ECG must not take it, though.
    role: Role = "other" if plan.detector.accepts == "ecg" else "ecg"
    channels[index] = replace(channels[index], role=role, note="the reference")
    return replace(info, channels=tuple(channels)), replace(plan, channel_names=names)


def ecg_detector_name() -> str:
    for kind in registry().detectors:
        if kind.accepts == "ecg":
            return kind.name
    raise UsageError("No detector for ECG is installed. See: bcgtui plugins")


def split_reference(ref: str) -> tuple[Path, str]:
    """FILE and CHANNEL. Either may hold colons, as after a drive letter, so the files decide."""
    if not os.path.exists(ref):  # noqa: PTH110
        for at in reversed([at for at, letter in enumerate(ref) if letter == ":"]):
            if os.path.isfile(ref[:at]):  # noqa: PTH113
                return Path(ref[:at]), ref[at + 1 :]
    return Path(ref), ""


def _is_same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False


def _read_own(source: OpenFile, or_ecg: bool) -> Truth:
    if len((truth := _read_recorded(source)).times_s):
        # A simulation knows its beats. A chest strap's came in with a lag that nobody measured.
        return replace(truth, clock="same") if source.info.simulated else truth
    if or_ecg and (ecgs := _ecg_channels(source.info)):
        return replace(_read_channel(source, ecgs[0]), clock="same", channel=ecgs[0])
    raise NoReferenceError(
        f"{source.path.name} holds no reference beats{' and no ECG' if or_ecg else ''}. "
        "Give --reference a channel, a file or FILE:CHANNEL."
    )


def read_reference_file(path: Path, name: str, rate_hz: float | None) -> Truth:
    if not name and path.is_file() and is_annotation_file(path):
        return read_annotations(path, rate_hz)
    try:
        source = open_file(path)
    except (FileError, UsageError):
        # A list of beats is no recording, and a reader may say so.
        if name or not path.is_file():
            raise
        return _doubting_silences(read_reference_table(path))
    channels = source.info.channels
    ecgs = [find_channel(channels, name)] if name else _ecg_channels(source.info)
    if ecgs and np.isnan(channels[ecgs[0]].rate_hz):
        if rate_hz is None:
            raise FileError(f"{path} states no sample rate. Add a column of times to it, or give --rate HZ.")
        truth = _read_ecg(open_file(path, rate_hz), ecgs[0])
        return replace(truth, notes=(f"{path.name} states no rate, and was read at {rate_hz:g} Hz.",))
    if ecgs:
        return _read_channel(source, ecgs[0])
    if not any(map(_is_waveform, channels)):
        return _doubting_silences(read_reference_table(path))
    if len((truth := _read_recorded(source)).times_s):
        return truth
    if len(channels) == 1 and channels[0].note == HEART_RATE:
        return _read_channel(source, 0)
    raise UsageError(
        f"No channel of {path.name} is named as an ECG: {list_names([each.name for each in channels])}. "
        f"Say which it is, as in --reference {path}:{channels[0].name}"
    )


def _is_waveform(channel: Channel) -> bool:
    return channel.rate_hz >= SLOWEST_RATE_HZ


def _ecg_channels(info: SourceInfo) -> list[int]:
    return [
        index
        for index, each in enumerate(info.channels)
        if each.role == "ecg" and (_is_waveform(each) or np.isnan(each.rate_hz))
    ]


def _read_recorded(source: OpenFile) -> Truth:
    times_s = [item.time_s for item in source.read() if isinstance(item, ReferenceBeat)]
    truth = Truth(source.path.name, "recorded", np.unique(np.array(times_s, float)))
    return truth if source.info.simulated else _doubting_silences(truth)


def _read_channel(source: OpenFile, index: int) -> Truth:
    """Read an ECG, or a heart rate such as an oximeter's or the device's own."""
    channel = source.info.channels[index]
    if not is_heart_rate(channel) or np.isnan(channel.rate_hz):
        return _read_ecg(source, index)
    number, group = next(each for each in enumerate(channel_groups(source.info.channels)) if index in each[1])
    times_s, values, now_s = [np.empty(0)], [np.empty(0)], 0.0
    for item in source.read():
        if isinstance(item, Gap) and item.covers(number):
            now_s += item.duration_s
        elif isinstance(item, Block) and item.group == number:
            # A reading a second says all that a rate can.
            rows = np.arange(0, len(item.samples), max(1, int(channel.rate_hz)))
            times_s.append(now_s + rows / channel.rate_hz)
            values.append(item.samples[rows, group.index(index)])
            now_s += len(item.samples) / channel.rate_hz
    rates_bpm = np.concatenate(values) * channel.scale + channel.offset
    return rate_readings(f"{source.path.name}:{channel.name}", np.concatenate(times_s), rates_bpm)


def _read_ecg(source: OpenFile, index: int) -> Truth:
    # By role and not by name: two channels may share a name.
    channels = [replace(each, role="other") for each in source.info.channels]
    channels[index] = replace(channels[index], role="ecg")
    info = replace(source.info, channels=tuple(channels))
    result = analyze_items(info, source.read(), make_plan(ecg_detector_name(), measured=False))
    # A beat counts if a trusted interval ends or starts at it.
    trusted = [*(beat.interval_s is not None for beat in result.beats), False]
    beats = [beat for at, beat in enumerate(result.beats) if trusted[at] or trusted[at + 1]]
    times_s = np.array([beat.time_s for beat in beats], float)
    doubtful = spans_between(times_s, np.array([beat.interval_s is None for beat in beats[1:]], bool))
    return Truth(f"{source.path.name}:{channels[index].name}", "ecg", times_s, doubtful=doubtful)


def _doubting_silences(truth: Truth) -> Truth:
    """Where a device gave no beat for too long, a detector's beats are not false but unchecked."""
    if truth.rates_bpm is not None:
        return truth
    silences = spans_between(truth.times_s, np.diff(truth.times_s) >= LONGEST_INTERVAL_S)
    return replace(truth, doubtful=np.concatenate([truth.doubtful, silences]))
