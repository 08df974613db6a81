"""The options that say what a device's channels are."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from bcgtui_sdk import Channel, Sensor, UsageError, option

_MOST_CHANNELS = 256
_ECG_NAME = re.compile("e[ck]g", re.IGNORECASE)


@dataclass(frozen=True)
class DescribedByOptions(Sensor):
    """What the options leave open, the link finds out from the device."""

    channels: tuple[str, ...] = option((), "Names of the channels, or how many; else the device tells")
    rate_hz: float | None = option(
        None, "Samples a second; else it is measured first", unit="Hz", minimum=1, maximum=100_000
    )
    ecg: tuple[str, ...] = option((), "Channels that hold an ECG, by name or by number from 1")
    unit: str = option("", "Unit of the values")

    def __post_init__(self) -> None:
        super().__post_init__()
        count = self.channel_count()
        if count is not None and not 1 <= count <= _MOST_CHANNELS:
            raise UsageError(f"Option 'channels' cannot be {count}. Give from 1 up to {_MOST_CHANNELS}.")
        if len(set(self.channels)) < len(self.channels):
            raise UsageError("Option 'channels' has a name twice. Give each channel its own.")
        if self.given_names():
            self._ecg_indices(self.given_names())

    def given_names(self) -> tuple[str, ...]:
        is_count = len(self.channels) == 1 and re.fullmatch(r"[-+]?[0-9]{1,9}", self.channels[0])
        return () if is_count else self.channels

    def channel_count(self) -> int | None:
        return len(self.given_names()) or (int(self.channels[0]) if self.channels else None)

    def describe(self) -> list[Channel]:
        count = self.channel_count()
        return self.make_channels(self.rate_hz, [""] * count) if self.rate_hz and count else []

    def digital_range(self) -> tuple[int, int] | None:
        return None

    def make_channels(
        self, rate_hz: float, labels: Sequence[str], units: Sequence[str] = ()
    ) -> list[Channel]:
        """The channels of a device that has told its `labels`, each empty where it has none."""
        names = self.given_names() or _unique_names(labels)
        ecg = self._ecg_indices(names)
        inferred = set() if ecg else {index for index, name in enumerate(names) if _ECG_NAME.search(name)}
        return [
            Channel(
                name,
                rate_hz,
                unit=self.unit or (units[index] if units else ""),
                role="ecg" if index in ecg | inferred else "vibration",
                digital_range=self.digital_range(),
                note="its name" if index in inferred else "",
            )
            for index, name in enumerate(names)
        ]

    def column_order(self, labels: Sequence[str]) -> list[int] | slice:
        """Names that are the device's own labels go with those labels, in whatever order they come."""
        names = self.given_names()
        return (
            [labels.index(name) for name in names]
            if names and sorted(names) == sorted(labels)
            else slice(None)
        )

    def _ecg_indices(self, names: Sequence[str]) -> set[int]:
        known = {str(index + 1): index for index in range(len(names))}
        known |= {name: index for index, name in enumerate(names)}
        for given in self.ecg:
            if given not in known:
                raise UsageError(
                    f"Option 'ecg' cannot be {given!r}. Give a number from 1, or one of: {', '.join(names)}."
                )
        return {known[given] for given in self.ecg}


def _unique_names(labels: Sequence[str]) -> list[str]:
    numbered = [f"ch{index + 1}" for index in range(len(labels))]
    # A comma would split the name in --channels.
    names = [label.replace(",", " ") or number for label, number in zip(labels, numbered, strict=True)]
    return names if len(set(names)) == len(names) else numbered
