"""What the header of an EDF or BDF file says of its channels, its subject and its losses."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bcgtui.files.readers.edf_layout import Layout, decode
from bcgtui.files.readers.tabular.model import unique_names
from bcgtui_sdk import Channel, Floats, SourceInfo
from bcgtui_sdk.roles import role_by_name

_CHECKED_BYTES = 1 << 21


def header_info(name: str, layout: Layout) -> SourceInfo:
    """Describe the file as far as its header tells. Raises `ValueError` if it has no signal."""
    signals, reserved = layout.header.signals, layout.header.reserved
    if not signals:
        raise ValueError("it holds only annotations")
    return SourceInfo(
        name=name,
        channels=tuple(map(_channel, signals, unique_names(_text(signal.label) for signal in signals))),
        format=reserved[:5] if "+" in reserved[:4] else layout.flavour.name,
        start_time=layout.start_time(),
        left_out=tuple((label, "empty") for label in layout.empty_labels),
        notes=_losses(layout),
        subject=_subject(layout),
    )


def check_ranges(layout: Layout, channels: Sequence[Channel]) -> tuple[tuple[Channel, ...], list[int]]:
    """Give the channels, and the indices of those whose samples are unsigned.

    Limits that the first samples pass are dropped. They would make good beats look clipped.
    """
    records = layout.records(0, max(1, _CHECKED_BYTES // layout.record_bytes))
    checked, unsigned = list(channels), []
    for index, (channel, span) in enumerate(zip(channels, layout.signal_spans, strict=True)):
        low, high = channel.digital_range or (-math.inf, math.inf)
        values, limit = records[:, span].ravel(), layout.flavour.limit
        # A range such as 0 to 65535 may mean unsigned samples. Read the wrong way, they jump.
        if low >= 0 and limit < high < math.inf and _travel(values % (2 * limit)) <= _travel(values):
            unsigned.append(index)
        elif ((values < low) | (values > high)).any():
            checked[index] = replace(channel, digital_range=None)
    return tuple(checked), unsigned


def _channel(signal: Any, name: str) -> Channel:
    low, high = signal.digital_min, signal.digital_max
    scale = (signal.physical_max - signal.physical_min) / (high - low) if high != low else 0.0
    calibrated = scale != 0 and math.isfinite(scale)
    unit = _text(signal.physical_dimension)
    role, reason = role_by_name(_text(signal.label), unit)
    return Channel(
        name,
        round(signal.sampling_frequency, 9),
        unit=unit if calibrated else "",
        role=role,
        digital_range=(min(low, high), max(low, high)) if high != low else None,
        scale=scale if calibrated else 1.0,
        offset=signal.physical_min - low * scale if calibrated else 0.0,
        note=reason,
    )


def _subject(layout: Layout) -> str:
    """Give the patient's code. EDF+ has it before the sex, birthday and name. Plain EDF has free text."""
    text = _text(layout.header.local_patient_identification).strip("\0 ")
    if "+" in layout.header.reserved[:4] or re.match(r"\S+ [MFX] (X|\d\d-\w{3}-\d{4})( |$)", text):
        text = text.partition(" ")[0]
    return "" if text == "X" else text


def _travel(values: Floats) -> float:
    return float(np.abs(np.diff(values)).sum())


def _text(field: str) -> str:
    return decode(field.encode("latin-1"))


def _losses(layout: Layout) -> tuple[str, ...]:
    if layout.spare_bytes and layout.promised_records == layout.record_count > 0:
        return (
            f"{layout.spare_bytes:,} bytes after the last record are not a whole record, and were left out.",
        )
    missing = max(layout.promised_records - layout.record_count, int(layout.spare_bytes > 0))
    if missing > 0:
        return (f"The file is cut off: the last {missing * layout.record_s:g} s are lost.",)
    return () if layout.record_count else ("The file is cut off after its header: it holds no samples.",)
