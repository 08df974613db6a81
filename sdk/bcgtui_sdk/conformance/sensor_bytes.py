"""The rule for a sensor that reads a byte stream. It needs no port, so it is the same on every run."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from bcgtui_sdk.conformance.report import Breach, CannotCheck
from bcgtui_sdk.conformance.sensor_data import check_shape, simulated_samples
from bcgtui_sdk.conformance.sensor_trial import SensorTrial
from bcgtui_sdk.data import Block, Floats, Gap
from bcgtui_sdk.sensor import Sensor
from bcgtui_sdk.serial_sensor import StreamSensor
from bcgtui_sdk.simulation import Body
from bcgtui_sdk.transports.stream import StreamLink

# A whole breath, so that the values swing both ways and a mistaken sign shows.
_LEAST_S = 5.0
_MOST_BYTES = 100_000
_LEAST_SAMPLES = 100
_LEAST_PIECES = 25


def decoding(trial: SensorTrial) -> str:
    trial.need_emulator("The bytes of a real device cannot be sent twice.")
    with trial.session() as session:
        sensor, link = session.sensor, session.link
    wire_bytes = getattr(sensor, "wire_bytes", None)
    if not isinstance(link, StreamLink) or wire_bytes is None:
        raise CannotCheck("It reads no byte stream through a Decoder.")
    wanted_s, data, sent_s = max(_LEAST_S, _LEAST_SAMPLES / sensor.describe()[0].rate_hz), b"", 0.0
    for count, (duration_s, piece) in enumerate(wire_bytes(Body()), 1):
        data, sent_s = data + piece, sent_s + duration_s
        if (sent_s >= wanted_s or len(data) > _MOST_BYTES) and count >= _LEAST_PIECES:
            break
    if not len(whole := _decode(sensor, [data])):
        raise Breach("The emulator's bytes gave no samples.")
    cuts = [*range(64), *sorted(np.random.default_rng(0).integers(64, 65 + len(data), 60).tolist()), None]
    pieces = [data[start:end] for start, end in itertools.pairwise(cuts) if data[start:end]]
    if not np.array_equal(whole, _decode(sensor, pieces), equal_nan=True):
        raise Breach("The same bytes gave other samples when they were cut into small pieces.")
    _check_values(sensor, whole, sent_s)
    note = _check_recovery(sensor, data, whole)
    _check_loss_is_told(sensor, data, whole)
    return note


def _check_values(sensor: Sensor, decoded: Floats, sent_s: float) -> None:
    if isinstance(sensor, StreamSensor) and type(sensor).wire_samples is not StreamSensor.wire_samples:
        return  # what it sends is not what it simulates
    sent = simulated_samples(sensor, Body(), sent_s + 1)
    sent = sent.reshape(len(sent), -1)[: len(decoded)]
    if sent.shape != decoded.shape:
        raise Breach(f"The emulator sent samples of the shape {sent.shape}, and {decoded.shape} came out.")
    # A format may round.
    is_same = np.isclose(decoded, sent, rtol=1e-4, atol=0.01 * np.nanstd(sent), equal_nan=True)
    for row, column in np.argwhere(~is_same):
        name = sensor.describe()[column].name
        raise Breach(
            f"The emulator sent {sent[row, column]:.9g} on {name!r}, and {decoded[row, column]:.9g} came out."
        )


def _check_recovery(sensor: Sensor, data: bytes, whole: Floats) -> str:
    middle, count, note = len(data) // 2, max(2, len(whole) // 8), ""
    for damage, damaged in (
        ("a start in the middle of a packet", data[middle + 1 :]),
        ("a lost byte", data[:middle] + data[middle + 1 :]),
        ("a burst of noise", data[:middle] + np.random.default_rng(0).bytes(101) + data[middle:]),
    ):
        # A decoder may rightly carry a level over from earlier samples, so only the steps must agree.
        found, steps = np.diff(_decode(sensor, [damaged]), axis=0)[-count:], np.diff(whole, axis=0)
        if found.shape != steps[-count:].shape:
            raise Breach(f"After {damage}, it gave too few samples.")
        is_same = np.isclose(found, steps[-count:], equal_nan=True).all(0)
        is_behind = np.isclose(found, steps[-count - 1 : -1], equal_nan=True).all(0)
        if not (is_same | is_behind).all():
            raise Breach(f"After {damage}, it did not find its place in the stream again.")
        # Where each value has a line to itself, nothing tells which channel comes first.
        if not is_same.all():
            note = f"After {damage}, some channels are one sample behind."
    return note


def _check_loss_is_told(sensor: Sensor, data: bytes, whole: Floats) -> None:
    """Time is the sample count, so a packet that is dropped in silence shortens a heartbeat's interval."""
    middle = len(data) // 2
    items = _items(sensor, [data[:middle] + data[middle + 1 :]])
    lost = len(whole) - sum(len(item.samples) for item in items if isinstance(item, Block))
    # Stamped rows tell of a loss themselves.
    if lost > 0 and not any(isinstance(item, Gap) or item.times_s is not None for item in items):
        raise Breach(
            f"One lost byte made it lose {lost} samples, and it returned no Gap.",
            "Pass each packet through a wire.PacketCounter, or return a Gap for each one that is skipped.",
        )


def _items(sensor: Sensor, pieces: Sequence[bytes]) -> list[Block | Gap]:
    link = sensor.link()
    assert isinstance(link, StreamLink)
    link.decoder.resync()
    link.decoder.heard_silence()
    return [item for piece in pieces for item in link.decoder.feed(piece)]


def _decode(sensor: Sensor, pieces: Sequence[bytes]) -> Floats:
    blocks = [item for item in _items(sensor, pieces) if isinstance(item, Block)]
    channels = sensor.describe()
    rows = [np.reshape(each.samples, (-1, len(check_shape(each, channels)))) for each in blocks]
    return np.concatenate(rows, dtype=float) if rows else np.empty((0, 1))
