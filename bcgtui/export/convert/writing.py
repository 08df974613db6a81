"""Saves a cut as one file, whole or not at all."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from bcgtui.analysis.selection import list_names
from bcgtui.export.convert.cut import Cut
from bcgtui.export.convert.edf import EdfFile
from bcgtui.export.convert.findings import NOTE_START, Label
from bcgtui.export.convert.gaps import with_edf_gaps
from bcgtui.export.convert.scaling import choose_scaling
from bcgtui.export.convert.survey import Survey
from bcgtui.files.recording import notes
from bcgtui.files.recording.csv_writer import CsvWriter
from bcgtui.files.recording.disk import SafeFile
from bcgtui.files.recording.edf_header import Flavour
from bcgtui.files.recording.formats import FLAVOURS
from bcgtui.saving import replacing
from bcgtui_sdk import Block, Gap, SourceInfo, UsageError

_MOST_EDF_CHANNELS = 511
_FEW_STEPS = 256
_VALUES_A_PIECE = 1 << 16  # As text, a value takes some hundred bytes of memory.


def write_cut(
    cut: Cut, path: Path, labels: Sequence[Label] = (), kept_notes: Sequence[str] = ()
) -> list[str]:
    """Write in the format of the name's ending. Return what the user should know."""
    # Labels are not read, so a note on those of an earlier conversion would be untrue.
    still_true = tuple(each for each in cut.info.user_notes if not each.startswith(NOTE_START))
    info = _with_notes(replace(cut.info, user_notes=still_true), kept_notes)
    flavour = FLAVOURS.get(path.suffix.lower())
    survey = Survey(info.channels, with_edf_gaps(info.channels, cut.read()) if flavour else cut.read())
    if not any(survey.timeline.received):
        raise UsageError("There are no samples in that span. Choose another --start or --end.")
    if flavour:
        return _write_edf(cut, path, flavour, info, survey, labels)
    with replacing(path) as new, contextlib.closing(SafeFile(new, overwrite=False)) as file:
        _write_csv(cut, CsvWriter(file, info, ""), survey, labels)
    counted = [each.name for each in info.channels if (each.scale, each.offset) != (1, 0)]
    return [
        f"The values of {list_names(counted)} are raw. The value in their unit is raw * scale + offset. "
        "The file's first lines give the scale and the offset."
    ] * bool(counted)


def _write_edf(
    cut: Cut, path: Path, flavour: Flavour, info: SourceInfo, survey: Survey, labels: Sequence[Label]
) -> list[str]:
    if len(info.channels) > _MOST_EDF_CHANNELS:
        raise UsageError(
            f"Other programs read up to {_MOST_EDF_CHANNELS} channels of {flavour.name}+. "
            "Choose fewer --channels, or convert to .csv."
        )
    scalings, said = [], []
    for channel, low, high, is_whole in zip(
        info.channels, survey.lows, survey.highs, survey.is_whole, strict=True
    ):
        scalings.append(scaling := choose_scaling(flavour, channel, low, high, is_whole))
        if not scaling.is_exact:
            step = f"{scaling.header.scale:.3g} {channel.unit}".rstrip()
            said.append(f"'{channel.name}' is rounded to steps of {step}, to fit {flavour.name}+.")
            if 0 < (steps := abs((high - low) * scaling.gain)) < _FEW_STEPS:
                said[-1] += f" Its values span only {steps:.0f} steps. CSV would keep them exactly."
    if survey.has_infinite:
        said.append(f"Infinite values are saved as missing, since {flavour.name}+ cannot hold them.")
    planned = EdfFile(flavour, _with_notes(info, said), survey, scalings, labels)
    with replacing(path) as new, contextlib.closing(SafeFile(new, overwrite=False)) as file:
        planned.write(file, with_edf_gaps(info.channels, cut.read(only_samples=True)))
    return said


def _write_csv(cut: Cut, writer: CsvWriter, survey: Survey, labels: Iterable[Label]) -> None:
    waiting = deque(
        sorted([*survey.remarks, *((each.time_s, each) for each in labels)], key=lambda pair: pair[0])
    )

    def write_notes(up_to_s: float) -> None:
        while waiting and waiting[0][0] < up_to_s:
            time_s, remark = waiting.popleft()
            if isinstance(remark, Label):
                length = {} if remark.duration_s is None else {"duration_s": remark.duration_s}
                writer.file.append(f"# {notes.note(remark.text, length | {'time_s': time_s})}\n".encode())
            else:
                writer.write_remark(time_s, remark)

    for item in cut.read(only_samples=True):
        if isinstance(item, Gap):
            writer.write_gap(item)
        elif isinstance(item, Block):
            rows = max(1, _VALUES_A_PIECE // item.samples.shape[1])
            for first in range(0, len(item.samples), rows):
                writer.write_block(Block(item.samples[first : first + rows], item.group))
        write_notes(writer.timeline.time_s())
    write_notes(float("inf"))
    writer.finish("")


def _with_notes(info: SourceInfo, added: Iterable[str]) -> SourceInfo:
    return replace(info, user_notes=tuple(dict.fromkeys([*info.user_notes, *added])))
