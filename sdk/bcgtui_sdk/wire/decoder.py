"""What every wire format has in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from bcgtui_sdk.data import Block, Floats, Gap

SampleType: TypeAlias = Literal["uint8", "int16", "uint16", "int24", "int32", "float32"]

SAMPLE_BYTES = {"uint8": 1, "int16": 2, "uint16": 2, "int24": 3, "int32": 4, "float32": 4}
SAMPLE_RANGES: dict[str, tuple[int, int] | None] = {
    "uint8": (0, 2**8 - 1),
    "int16": (-(2**15), 2**15 - 1),
    "uint16": (0, 2**16 - 1),
    "int24": (-(2**23), 2**23 - 1),
    "int32": (-(2**31), 2**31 - 1),
    "float32": None,
}
LONGEST_LINE_BYTES = 4096
# Room for a second of 8 channels at 400 Hz, as text.
LONGEST_MESSAGE_BYTES = 32_768


class Decoder(ABC):
    """Turns a byte stream into samples. Any bytes are allowed, cut anywhere."""

    corrupt_frames: int = 0
    labels: Sequence[str] = ()
    """The names that the device gave its channels, if any."""
    problem: str = ""
    """Why bytes that arrive give no samples, if that is known."""
    line: Floats | None = None
    """Passed on as `Link.line`."""

    @abstractmethod
    def feed(self, data: bytes) -> Sequence[Block | Gap]:
        """Take the next bytes, and return the samples and gaps that they complete."""

    @abstractmethod
    def resync(self) -> None:
        """The link was opened anew: drop any half-read frame."""

    def heard_silence(self) -> None:  # noqa: B027
        """The port stayed quiet after opening, so its first byte will not be the middle of a line."""

    def end_input(self) -> Sequence[Block | Gap]:
        """Return the samples that were still held back. No more bytes will come."""
        return ()


class LineSplitter:
    """Cuts a byte stream at any kind of line end, with bounded memory."""

    def __init__(self, longest_bytes: int = LONGEST_LINE_BYTES) -> None:
        self._longest_bytes = longest_bytes
        self._rest = b""

    def feed(self, data: bytes) -> list[str]:
        """The lines that are now whole, but for empty ones."""
        *lines, rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        self._rest = rest[: self._longest_bytes + 1]
        # An overlong line is spoiled, not shortened: half of a number is still a number.
        whole = (line if len(line) <= self._longest_bytes else b"\xff" for line in lines)
        return [text for line in whole if (text := line.decode("utf-8", "replace").strip(" \t"))]


class Batch:
    """Gathers rows and gaps in order, and joins neighbouring rows into blocks."""

    def __init__(self) -> None:
        self._items: list[Block | Gap] = []
        self._rows: list[Floats | Sequence[Sequence[float]]] = []
        self._times_s: list[float] = []

    def add(self, rows: Floats | Sequence[Sequence[float]], times_s: Sequence[float] = ()) -> None:
        """Take rows. Either all rows of a batch have their times, or none has."""
        self._rows.append(rows)
        self._times_s += times_s

    def gap(self, gap: Gap) -> None:
        self._close_block()
        self._items.append(gap)

    def extend(self, items: Iterable[Block | Gap]) -> None:
        """Take what another decoder or a counter has given."""
        for item in items:
            if isinstance(item, Gap):
                self.gap(item)
            else:
                self.add(item.samples)

    def take(self) -> list[Block | Gap]:
        self._close_block()
        items, self._items = self._items, []
        return items

    def _close_block(self) -> None:
        if self._rows:
            times_s = np.array(self._times_s) if self._times_s else None
            self._items.append(Block(np.concatenate(self._rows, dtype=float), times_s=times_s))
            self._rows, self._times_s = [], []


def unpack_samples(payload: bytes, sample: SampleType, channel_count: int) -> Floats:
    """Little-endian, interleaved samples as a row each."""
    if sample == "int24":
        padded = np.zeros((len(payload) // 3, 4), np.uint8)
        padded[:, 1:] = np.frombuffer(payload, np.uint8).reshape(-1, 3)
        values = padded.view("<i4") >> 8
    else:
        values = np.frombuffer(payload, np.dtype(sample).newbyteorder("<"))
    with np.errstate(invalid="ignore"):  # a signalling NaN is a missing value like any other
        return np.asarray(values, float).reshape(-1, channel_count)


def pack_samples(samples: Floats, sample: SampleType) -> bytes:
    """The reverse of `unpack_samples`."""
    if sample == "int24":
        return np.ascontiguousarray(samples, "<i4").reshape(-1, 1).view(np.uint8)[:, :3].tobytes()
    return samples.astype(np.dtype(sample).newbyteorder("<")).tobytes()
