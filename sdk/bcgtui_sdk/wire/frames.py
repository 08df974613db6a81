"""Our framed format: AA BB, sequence, payload length, payload, CRC."""

from __future__ import annotations

import struct
from binascii import crc_hqx
from collections import deque

from bcgtui_sdk.data import Block, Floats, Gap
from bcgtui_sdk.wire.decoder import SAMPLE_BYTES, Batch, Decoder, SampleType, pack_samples, unpack_samples

SYNC = b"\xaa\xbb"
_HEADER = struct.Struct("<HH")
_HEAD_BYTES = len(SYNC) + _HEADER.size
_CRC_BYTES = 2
_SEQUENCES = 1 << 16


class FrameDecoder(Decoder):
    """Skips damaged and repeated frames, and turns a jump in the sequence into a gap."""

    def __init__(self, channel_count: int, rate_hz: float, sample: SampleType = "int16") -> None:
        self._channel_count = channel_count
        self._rate_hz = rate_hz
        self._sample = sample
        self._row_bytes = channel_count * SAMPLE_BYTES[sample]
        self._recent: deque[bytes] = deque(maxlen=32)
        self._sequence: int | None = None
        self.resync()

    def resync(self) -> None:
        self._buffer = bytearray()
        self._frame_bytes = 0
        self._skipped_bytes = 0

    def feed(self, data: bytes) -> list[Block | Gap]:
        buffer, batch, at = self._buffer, Batch(), 0
        buffer += data
        while (start := self._next_sync(at)) >= 0:
            self._skip(start - at)
            at, end = start, self._end_of(start)
            # A damaged length could keep us waiting for 64 kB. A whole frame further on settles it.
            if end > len(buffer) and (end - start == self._frame_bytes or not self._whole_frame_after(start)):
                break
            if self._is_valid(start, end):
                self._accept(bytes(buffer[start + len(SYNC) : end]), batch)
                self._frame_bytes, self._skipped_bytes, at = end - start, 0, end
            else:
                self._skip(1)
                at += 1
        else:
            # The last byte may be half of a sync.
            end = max(at, len(buffer) - buffer.endswith(SYNC[:1]))
            self._skip(end - at)
            at = end
        del buffer[:at]
        return batch.take()

    def _skip(self, count: int) -> None:
        """Bytes before the first frame are boot text or a fragment, and no damage."""
        if count and self._frame_bytes:
            self.corrupt_frames += not self._skipped_bytes
            self._skipped_bytes += count

    def _next_sync(self, start: int) -> int:
        # In a run of syncs each would cost a CRC over 48 kB, the length that a sync reads as.
        while (start := self._buffer.find(SYNC, start)) >= 0 and self._buffer.startswith(SYNC, start + 4):
            start += len(SYNC)
        return start

    def _end_of(self, start: int) -> int:
        length = int.from_bytes(self._buffer[start + 4 : start + _HEAD_BYTES], "little")
        return start + _HEAD_BYTES + length + _CRC_BYTES

    def _is_valid(self, start: int, end: int) -> bool:
        if end > len(self._buffer):
            return False
        crc = crc_hqx(self._buffer[start + len(SYNC) : end - _CRC_BYTES], 0xFFFF)
        return crc == int.from_bytes(self._buffer[end - _CRC_BYTES : end], "little")

    def _whole_frame_after(self, start: int) -> bool:
        while (start := self._next_sync(start + 1)) >= 0:
            if self._is_valid(start, self._end_of(start)):
                return True
        return False

    def _accept(self, frame: bytes, batch: Batch) -> None:
        sequence, length = _HEADER.unpack_from(frame)
        if not length or length % self._row_bytes:
            self.corrupt_frames += 1
            self.problem = (
                f"Frames of {length} bytes do not hold whole samples of {self._channel_count} "
                f"{self._sample} values. Check the options 'sample' and 'channels'."
            )
            return
        signature = frame[: _HEADER.size] + frame[-_CRC_BYTES:]
        if signature in self._recent:
            return
        self._recent.append(signature)
        rows = unpack_samples(frame[_HEADER.size : -_CRC_BYTES], self._sample, self._channel_count)
        lost = 0 if self._sequence is None else (sequence - self._sequence - 1) % _SEQUENCES
        if lost >= _SEQUENCES // 2:
            batch.gap(Gap(len(rows) / self._rate_hz, "the device restarted", exact=False))
        elif lost:
            batch.gap(Gap(lost * len(rows) / self._rate_hz, "lost frames"))
            # A stretch of damage has so far counted as one frame.
            skipped = round(self._skipped_bytes / (len(frame) + len(SYNC)))
            self.corrupt_frames += max(0, min(lost, skipped) - 1)
        self._sequence, self.problem = sequence, ""
        batch.add(rows)


class FrameEncoder:
    """Packs samples as a device would. Rows that do not fill a frame wait for the next call."""

    def __init__(self, sample: SampleType = "int16", samples_per_frame: int = 1, sequence: int = 0) -> None:
        self._sample = sample
        self._samples_per_frame = samples_per_frame
        self._sequence = sequence
        self._rest = b""

    def __call__(self, samples: Floats) -> bytes:
        length = self._samples_per_frame * samples.shape[1] * SAMPLE_BYTES[self._sample]
        data = self._rest + pack_samples(samples, self._sample)
        whole = len(data) - len(data) % length
        self._rest = data[whole:]
        return b"".join(self._frame(data[at : at + length]) for at in range(0, whole, length))

    def _frame(self, payload: bytes) -> bytes:
        body = _HEADER.pack(self._sequence, len(payload)) + payload
        self._sequence = (self._sequence + 1) % _SEQUENCES
        return SYNC + body + crc_hqx(body, 0xFFFF).to_bytes(_CRC_BYTES, "little")
