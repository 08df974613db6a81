"""Chooses the channels that are analysed, and says why the others are not."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bcgtui_sdk import Channel, Role, UsageError
from bcgtui_sdk.data import SLOW_BELOW_HZ
from bcgtui_sdk.errors import suggest

MOST_CHANNELS = 16
# A rate taken from time stamps may fall a little short of its nominal 40 or 20 Hz.
FULL_RATE_HZ = 39.0
SLOWEST_RATE_HZ = 19.5
_MOST_NAMED = 6


@dataclass(frozen=True)
class Selection:
    indices: tuple[int, ...]
    notes: tuple[str, ...]
    too_slow: bool
    """The channels give breathing and presence, but no heart rate."""


def select_channels(channels: Sequence[Channel], role: Role, names: Sequence[str] = ()) -> Selection:
    """Take the channels that the user named, or else those that have the detector's role."""
    indices = [find_channel(channels, name) for name in dict.fromkeys(names)]
    indices = indices or [index for index, channel in enumerate(channels) if channel.role == role]
    if not indices:
        raise UsageError(_nothing_to_analyse(channels, role))
    if any(math.isnan(channels[index].rate_hz) for index in indices):
        raise UsageError("The source states no steady sample rate. Give it with --rate HZ.")
    fastest_hz = max(channels[index].rate_hz for index in indices)
    if fastest_hz < SLOW_BELOW_HZ:
        raise UsageError(
            f"At {fastest_hz:g} Hz this is a series of readings, not a waveform. Open the raw signal, "
            "sampled at 20 Hz or more, or correct the rate with --rate HZ."
        )
    too_slow = fastest_hz < SLOWEST_RATE_HZ
    slow = [i for i in indices if channels[i].rate_hz < min(fastest_hz, FULL_RATE_HZ)]
    indices = [index for index in indices if index not in slow]
    if len(indices) > MOST_CHANNELS:
        raise UsageError(
            f"{len(indices)} channels are more than the limit of {MOST_CHANNELS}. Choose with --channels."
        )

    left_out: dict[str, list[str]] = {}
    for index, channel in enumerate(channels):
        if index not in indices:
            reason = "not in --channels" if names else channel.note or f"its role is {channel.role}"
            reason = f"slower than {min(fastest_hz, 40):g} Hz" if index in slow else reason
            left_out.setdefault(reason, []).append(channel.name)
    notes = [f"Not analysed: {list_names(named)} ({reason})." for reason, named in left_out.items()]
    if too_slow:
        notes.append(
            f"No heart rate is given: {fastest_hz:g} Hz is too slow for it. Sample at 20 Hz or more."
        )
    return Selection(tuple(indices), tuple(notes), too_slow)


def find_channel(channels: Sequence[Channel], name: str) -> int:
    """A channel by its name, in any case, or by its number from 1."""
    known = [channel.name for channel in channels]
    for spellings in (known, [each.lower() for each in known], [str(n + 1) for n in range(len(known))]):
        for wanted in (name, name.lower()):
            if wanted in spellings:
                return spellings.index(wanted)
    raise UsageError(f"There is no channel '{name}'. {suggest(name, known[:40])}")


def list_names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _nothing_to_analyse(channels: Sequence[Channel], role: Role) -> str:
    found = list_names([f"{channel.name} ({channel.note or channel.role})" for channel in channels])
    has_ecg = any(channel.role == "ecg" for channel in channels)
    other_way = ", or choose a --detector for ECG (see: bcgtui plugins)" if has_ecg else ""
    kind = "ECG" if role == "ecg" else role
    return f"There is no {kind} channel among: {found}. Name one with --channels{other_way}."
