"""The strap's accelerometer and ECG, through the Polar Measurement Data service."""

from __future__ import annotations

import heapq
import itertools
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bcgtui_sdk import Block, Body, Channel, DeviceError, Floats, wire
from bcgtui_sdk.notifications import NotificationSensor
from bcgtui_sdk.simulation import digitise, sample_times
from bcgtui_sdk.transports.ble import BleWrite


class _Stream(NamedTuple):
    group: int
    rate_hz: float
    sample: wire.SampleType
    width: int
    row_bytes: int


_ACC, _ECG = _Stream(0, 200, "int16", 3, 6), _Stream(1, 130, "int24", 1, 3)
# By the frame's measurement type and frame type. Others are compressed, or have other fields.
_STREAMS = {(2, 1): _ACC, (0, 0): _ECG}
# The measurement type, the time of the last sample in ns, and the frame type.
_HEADER = struct.Struct("<BQB")
_CONTROL_POINT = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
# Start, the measurement type, and then its settings: 200 Hz, 16 bits and 8 g; 130 Hz and 14 bits.
_STARTS = "02 02 00 01 c8 00 01 01 10 00 02 01 08 00", "02 00 00 01 82 00 01 01 0e 00"
_ANSWER_TO_START = b"\xf0\x02"
_STARTED, _WAS_RUNNING = 0, 6
_REFUSALS = {
    2: "it has no such measurement. Check that it is an H10",
    3: "it does not support that. Check that it is an H10",
    10: "the Bluetooth packets are too small. Try another Bluetooth adapter",
}
# A longer step between two frames is a loss, and no slow clock.
_MOST_RATE_ERROR = 0.1
_INT16 = (-32768, 32767)
# How the emulated chest lies, and how far a J wave moves it, on each axis.
_GRAVITY_MG, _J_WAVE_MG = (-120, 60, 990), (4, 8, 12)


def _is_started(answer: bytes) -> bool:
    if len(answer) < 4 or not answer.startswith(_ANSWER_TO_START):
        return False
    if (status := answer[3]) not in (_STARTED, _WAS_RUNNING):
        why = _REFUSALS.get(status, "close other apps that use it, and take it off its strap for a minute")
        what = "accelerometer" if answer[2] else "ECG"
        raise DeviceError(f"The strap refuses to start its {what} (error {status}): {why}.")
    return True


@dataclass(frozen=True)
class PolarH10(NotificationSensor):
    """Polar H10 chest strap: accelerometer and ECG, on Bluetooth. Not tested on a real strap."""

    name = "polar-h10"
    characteristic = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"
    writes = tuple(BleWrite(_CONTROL_POINT, bytes.fromhex(start), _is_started) for start in _STARTS)

    def describe(self) -> list[Channel]:
        axes = [
            Channel(axis, _ACC.rate_hz, unit="mg", digital_range=_INT16, preferred=axis == "z")
            for axis in "xyz"
        ]
        return [*axes, Channel("ecg", _ECG.rate_hz, unit="uV", role="ecg")]

    def decoder(self) -> wire.Decoder:
        return _FrameDecoder()

    def simulate(self, body: Body) -> Iterator[Floats]:
        noise = body.rng("polar-h10")
        for time_s in sample_times(_ACC.rate_hz):
            motions = [body.motion(time_s, axis) for axis in range(3)]
            chest = np.column_stack([each.recoil + 2 * each.breathing + each.disturbance for each in motions])
            alive = [not body.is_dead(axis, 3) for axis in range(3)]
            acceleration_mg = chest * _J_WAVE_MG + _GRAVITY_MG + noise.normal(0, 1, chest.shape)
            yield digitise(acceleration_mg * alive, _INT16)

    def notifications(self, body: Body) -> Iterator[tuple[float, bytes]]:
        ecg = (np.rint(1000 * body.ecg_mv(time_s))[:, None] for time_s in sample_times(_ECG.rate_hz))
        frames = heapq.merge(_frames((2, 1), self.simulate(body), 36), _frames((0, 0), ecg, 73))
        for (before_s, _), (time_s, frame) in itertools.pairwise(itertools.chain([(0.0, b"")], frames)):
            yield time_s - before_s, frame


class _FrameDecoder(wire.Decoder):
    def __init__(self) -> None:
        self._first_ns: int | None = None
        self._periods_s = {stream: 1 / stream.rate_hz for stream in _STREAMS.values()}
        self.resync()

    def resync(self) -> None:
        self._ends_s: dict[_Stream, float] = {}

    def feed(self, data: bytes) -> list[Block]:
        if len(data) <= _HEADER.size:
            return self._skip("that are too short")
        measurement, end_ns, frame_type = _HEADER.unpack_from(data)
        # The top two bits are no part of the measurement type.
        if (stream := _STREAMS.get((measurement & 0x3F, frame_type))) is None:
            return self._skip(f"of an unknown kind (measurement {measurement}, frame type {frame_type:#04x})")
        if (len(data) - _HEADER.size) % stream.row_bytes:
            return self._skip("that end in the middle of a sample")
        rows = wire.unpack_samples(data[_HEADER.size :], stream.sample, stream.width)
        # Whole numbers first: a float cannot hold all 64 bits.
        self._first_ns = end_ns if self._first_ns is None else self._first_ns
        end_s = (end_ns - self._first_ns) / 1e9
        period_s = (end_s - self._ends_s.get(stream, -np.inf)) / len(rows)
        if abs(period_s * stream.rate_hz - 1) < _MOST_RATE_ERROR:
            self._periods_s[stream] = period_s
        self._ends_s[stream] = end_s
        return [Block(rows, stream.group, end_s + self._periods_s[stream] * np.arange(1 - len(rows), 1))]

    def _skip(self, which: str) -> list[Block]:
        self.corrupt_frames += 1
        self.problem = f"The strap sends frames {which}. They are skipped. Add --capture FILE, and report it."
        return []


def _frames(kind: tuple[int, int], pieces: Iterator[Floats], count: int) -> Iterator[tuple[float, bytes]]:
    """Pack `count` rows in each frame, and give it with the time of its last row."""
    stream, rows = _STREAMS[kind], itertools.chain.from_iterable(pieces)
    for last in itertools.count(count - 1, count):
        header = _HEADER.pack(kind[0], round(last * 1e9 / stream.rate_hz), kind[1])
        payload = wire.pack_samples(np.array([*itertools.islice(rows, count)]), stream.sample)
        yield last / stream.rate_hz, header + payload
