"""The options that say what a device's channels are."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from bcgtui_sdk import Channel, Role, Sensor, UsageError, option
from bcgtui_sdk.roles import HEART_RATE, is_reading_name, role_by_name

_MOST_CHANNELS = 256
_ECG_NAME = re.compile("e[ck]g", re.IGNORECASE)
NUMBERED = re.compile("ch[0-9]+")
"""The names of channels that have no label."""


@dataclass(frozen=True)
class DescribedByOptions(Sensor):
    """What the options leave open, the link finds out from the device."""

    channels: tuple[str, ...] = option((), "Names of the channels, or how many; by default from the device")
    rate_hz: float | None = option(
        None, "Samples a second; by default it is measured", unit="Hz", minimum=1, maximum=100_000
    )
    ecg: tuple[str, ...] = option((), "Channels that hold an ECG, by name or by number from 1")
    unit: str = option("", "Unit of the values")
    slow: tuple[str, ...] = option((), "Columns of readings such as a temperature, by name or number from 1")

    def __post_init__(self) -> None:
        super().__post_init__()
        count = self.channel_count()
        if count is not None and not 1 <= count <= _MOST_CHANNELS:
            raise UsageError(f"Option 'channels' cannot be {count}. Give from 1 up to {_MOST_CHANNELS}.")
        if len(set(self.channels)) < len(self.channels):
            raise UsageError("Option 'channels' has a name twice. Give each channel its own name.")
        if self.given_names():
            self._indices("ecg", self.ecg, self.given_names())

    def given_names(self) -> tuple[str, ...]:
        is_count = len(self.channels) == 1 and re.fullmatch(r"[-+]?[0-9]{1,9}", self.channels[0])
        return () if is_count else self.channels

    def channel_count(self) -> int | None:
        return len(self.given_names()) or (int(self.channels[0]) if self.channels else None)

    def describe(self) -> list[Channel]:
        count = self.channel_count()
        # Only the device's lines can tell which column a slow one is, and how many digits it has.
        return (
            self.make_channels(self.rate_hz, [""] * count) if self.rate_hz and count and not self.slow else []
        )

    def digital_range(self) -> tuple[int, int] | None:
        return None

    def make_channels(
        self,
        rate_hz: float,
        labels: Sequence[str],
        units: Sequence[str] = (),
        slow_places: Collection[int] | None = None,
    ) -> list[Channel]:
        """Make the channels of a device that has told its `labels`, each empty where it has none.

        A decoder that has read the option `slow` itself gives the `slow_places` that it found.
        """
        given = self.given_names()
        names = [*given, *_unique_names(labels)[len(given) :]]
        if slow_places is None:
            slow = self._indices("slow", self.slow, names)
        else:
            named = [each for each in self.slow if each in given or NUMBERED.fullmatch(each)]
            slow = {*slow_places, *self._indices("slow", named, names)}
        ecg = self._indices("ecg", self.ecg, names)
        if both := ecg & slow:
            raise UsageError(
                f"The channel '{names[min(both)]}' is in 'ecg' and in 'slow'. Take it out of one."
            )
        readings, limits, channels = reading_names(names), self.digital_range(), []
        for index, name in enumerate(names):
            unit = units[index] if units else ""
            if index in slow or (name in readings and index not in ecg):
                role: Role = "other"
                note = role_by_name(name)[1] if name in readings else "a slow reading"
                unit = unit or ("bpm" if note == HEART_RATE else "")
            else:
                is_ecg_by_name = not ecg and _ECG_NAME.search(name)
                role = "ecg" if index in ecg or is_ecg_by_name else "vibration"
                note = "its name" if is_ecg_by_name else ""
                unit = self.unit or unit
            channels.append(Channel(name, rate_hz, unit=unit, role=role, digital_range=limits, note=note))
        return channels

    def column_order(self, labels: Sequence[str]) -> list[int] | slice:
        """Names that are the device's own labels go with those labels, in whatever order they come."""
        names = self.given_names()
        if names and sorted(names) == sorted(labels[: len(names)]):
            return [*map(labels.index, names), *range(len(names), len(labels))]
        return slice(None)

    def _indices(self, key: str, chosen: Sequence[str], names: Sequence[str]) -> set[int]:
        known = {str(index + 1): index for index in range(len(names))}
        known |= {name: index for index, name in enumerate(names)}
        for given in chosen:
            if given not in known:
                raise UsageError(
                    f"Option '{key}' cannot be {given!r}. "
                    f"Give a number from 1, or one of: {', '.join(names)}."
                )
        return {known[given] for given in chosen}


def reading_names(names: Sequence[str]) -> list[str]:
    """Give the names that are those of slow readings. If all are, they mislead: some column is the signal."""
    readings = [name for name in names if is_reading_name(name)]
    return readings if len(readings) < len(names) else []


def _unique_names(labels: Sequence[str]) -> list[str]:
    numbered = [f"ch{index + 1}" for index in range(len(labels))]
    # A comma would split the name in --channels.
    names = [label.replace(",", " ") or number for label, number in zip(labels, numbered, strict=True)]
    return names if len(set(names)) == len(names) else numbered
