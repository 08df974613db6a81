"""SerialPlot's frames: AA BB, a size byte if wanted, the payload, and its sum if wanted."""

from __future__ import annotations

import string

from bcgtui_sdk.data import Block, Floats, Gap
from bcgtui_sdk.wire.decoder import SAMPLE_BYTES, Batch, Decoder, SampleType, pack_samples, unpack_samples
from bcgtui_sdk.wire.frames import SYNC

_TEXT = frozenset(string.printable.encode())


class SerialPlotDecoder(Decoder):
    """With no size byte, a frame holds one sample. The format cannot show frames that never came."""

    def __init__(
        self,
        channel_count: int,
        rate_hz: float,
        sample: SampleType = "int16",
        size_byte: bool = True,
        checksum: bool = True,
    ) -> None:
        self._channel_count = channel_count
        self._rate_hz = rate_hz
        self._sample = sample
        self._size_byte = size_byte
        self._checksum = checksum
        self._row_bytes = channel_count * SAMPLE_BYTES[sample]
        self.problem = "No SerialPlot frame fits. Check the options 'sample', 'size_byte' and 'checksum'."
        self.resync()

    def resync(self) -> None:
        self._buffer = b""
        self._skipped_bytes: int | None = None
        self._skipped_text = True

    def feed(self, data: bytes) -> list[Block | Gap]:
        buffer, batch, at = self._buffer + data, Batch(), 0
        while len(buffer) - at > len(SYNC):
            first = at + len(SYNC) + self._size_byte
            size = buffer[first - 1] if self._size_byte else self._row_bytes
            if buffer.startswith(SYNC, at) and size and size % self._row_bytes == 0:
                if first + size + self._checksum > len(buffer):
                    break
                payload = buffer[first : first + size]
                if not self._checksum or sum(payload) % 256 == buffer[first + size]:
                    self._accept(payload, batch)
                    at = first + size + self._checksum
                    continue
            if self._skipped_bytes is not None:
                self._skipped_bytes += 1
                self._skipped_text &= buffer[at] in _TEXT
            at += 1
        self._buffer = buffer[at:]
        return batch.take()

    def _accept(self, payload: bytes, batch: Batch) -> None:
        rows = unpack_samples(payload, self._sample, self._channel_count)
        if self._skipped_bytes and self._skipped_text:
            # A status line costs no sample, but boot text follows a silence that only the clock can size.
            batch.gap(Gap(0, "the device restarted", exact=False))
        elif self._skipped_bytes:
            frame_bytes = len(SYNC) + self._size_byte + len(payload) + self._checksum
            frames = max(1, round(self._skipped_bytes / frame_bytes))
            self.corrupt_frames += frames
            batch.gap(Gap(frames * len(rows) / self._rate_hz, "damaged frames", exact=False))
        self._skipped_bytes, self._skipped_text, self.problem = 0, True, ""
        batch.add(rows)


def encode_serialplot(
    samples: Floats, sample: SampleType = "int16", size_byte: bool = True, checksum: bool = True
) -> bytes:
    """A frame for each sample, as a device would send it."""
    frames = bytearray()
    for row in samples:
        payload = pack_samples(row, sample)
        frames += SYNC + (bytes([len(payload)]) if size_byte else b"") + payload
        frames += bytes([sum(payload) % 256]) if checksum else b""
    return bytes(frames)
