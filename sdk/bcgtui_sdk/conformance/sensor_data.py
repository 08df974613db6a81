"""The rules on what a sensor declares, and on whether its samples agree with that."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import get_args

import numpy as np

from bcgtui_sdk.conformance.report import Breach, CannotCheck
from bcgtui_sdk.conformance.sensor_trial import SensorTrial, Session
from bcgtui_sdk.data import Block, Channel, Floats, Gap, Role, channel_groups
from bcgtui_sdk.errors import DeviceError
from bcgtui_sdk.sensor import Sensor
from bcgtui_sdk.simulation import Body

_SAMPLES_S = 2.0
_RATE_TOLERANCE = 0.02
# The least and the most time spent on measuring the rate.
_EMULATOR_SPAN_S = (1.0, 6.0)
_DEVICE_SPAN_S = (5.0, 20.0)
_SIMULATED_S = 16
_ONE_RATE = (
    "Give all channels one rate, or return a Block for each rate, with its group. Our wire formats carry one."
)


def check_channels(channels: Sequence[Channel]) -> None:
    if not isinstance(channels, Sequence) or not all(isinstance(each, Channel) for each in channels):
        raise Breach("describe() did not return a list of Channel.")
    names = [each.name for each in channels]
    for each in channels:
        low, high = each.digital_range or (0, 1)
        for is_valid, fault in (
            (each.name and "," not in each.name, "has an empty name, or a comma in it"),
            (names.count(each.name) == 1, "is declared twice"),
            (0 < each.rate_hz < math.inf, f"has a rate of {each.rate_hz:g} Hz"),
            (each.role in get_args(Role), f"has the unknown role {each.role!r}"),
            (low < high, f"has the digital range {each.digital_range}"),
            (each.scale and math.isfinite(each.scale + each.offset), "has no usable scale and offset"),
        ):
            if not is_valid:
                raise Breach(f"The channel {each.name!r} {fault}.")


def declaration(trial: SensorTrial) -> str | None:
    check_channels(channels := trial.sensor.describe())
    return None if channels else "It declares no channels. They come from the device."


def samples(trial: SensorTrial) -> str:
    with trial.session(speed=8) as session:
        try:
            session.open()
        except DeviceError as error:
            raise Breach(str(error), "Check the options that name the device, and then open().") from error
        seen_s, gaps = 0.0, 0
        for items in session.arrivals():
            blocks = [item for item in items if isinstance(item, Block)]
            gaps += len(items) - len(blocks)
            if blocks and not session.channels:
                raise Breach("Samples came, but neither describe() nor found_channels gives their channels.")
            check_channels(session.channels)
            seen_s += sum(_checked_seconds(block, session.channels) for block in blocks)
            if seen_s >= _SAMPLES_S:
                break
        losses = f"{gaps} gaps and {session.link.corrupt_frames} damaged frames in {seen_s:.1f} s."
        if not trial.is_real and (gaps or session.link.corrupt_frames):
            raise Breach(f"The emulator loses nothing, but there were {losses}")
        return losses if trial.is_real else ""


def rate(trial: SensorTrial) -> str:
    # A busy machine may not keep up with a fast device, so an emulator gets a second, slower try.
    for speed in (1.0,) if trial.is_real else (1.0, 0.25):
        with trial.session(speed) as session:
            session.open()
            ratio = _pace(session, speed, *(_DEVICE_SPAN_S if trial.is_real else _EMULATOR_SPAN_S))
            declared_hz = session.channels[0].rate_hz
        if ratio >= 1 - _RATE_TOLERANCE:
            break
    found = f"Declared {declared_hz:g} Hz, measured {ratio * declared_hz:.1f} Hz."
    if abs(ratio - 1) > _RATE_TOLERANCE:
        raise Breach(found)
    return found


def simulation(trial: SensorTrial) -> None:
    """An emulator is paced by the declared rate, so only the heart in its samples can disprove that."""
    trial.need_emulator("A real device has no simulated body.")
    with trial.session() as session:
        sensor = session.sensor
    if not (channels := sensor.describe()):
        raise CannotCheck("It declares no channels to simulate.")
    # An uneven rhythm fits the samples at one rate only.
    body, rate_hz = Body("irregular"), channels[0].rate_hz
    simulated = simulated_samples(sensor, body, _SIMULATED_S)
    _checked_seconds(Block(simulated), channels)
    group = [channels[index] for index in channel_groups(channels)[0]]
    hearts = [index for index, each in enumerate(group) if each.role != "other"]
    if not hearts:
        raise CannotCheck("None of its first channels carries a heartbeat.")
    signal = simulated.reshape(len(simulated), -1)[:, max(hearts, key=lambda index: group[index].preferred)]
    stretches = np.geomspace(0.1, 2.7, 1650, dtype=np.float64)
    fits = _fits(signal, rate_hz, body.beats_s(_SIMULATED_S / stretches[0]), stretches)
    if not fits.max() > 0.25:
        raise CannotCheck("The body's heartbeat cannot be found in the simulated samples.")
    if fits[abs(stretches - 1) < 0.005].max() < 0.6 * fits.max():
        true_hz = rate_hz * stretches[fits.argmax()]
        raise Breach(f"The body's beats fit the samples at about {true_hz:.0f} Hz, not at {rate_hz:g} Hz.")


def simulated_samples(sensor: Sensor, body: Body, duration_s: float) -> Floats:
    channels = sensor.describe()
    wanted, pieces = duration_s * channels[0].rate_hz, []
    for piece in sensor.simulate(body):
        check_shape(Block(piece), channels, "A piece from simulate()")
        pieces.append(piece)
        if (wanted := wanted - len(piece)) <= 0:
            return np.concatenate(pieces, dtype=float)
    raise Breach("simulate() came to an end. It must yield for ever.")


def check_shape(block: Block, channels: Sequence[Channel], what: str = "A block") -> list[Channel]:
    """Check that a block has a column for each channel of its group, and return those channels."""
    groups = channel_groups(channels)
    if not 0 <= block.group < len(groups):
        raise Breach(f"A block is of group {block.group}, and the channels make {len(groups)}.")
    own = [channels[index] for index in groups[block.group]]
    wanted = f"The declared channels need (n, {len(own)}): a row for each sample, a column for each channel."
    try:
        shape = np.shape(block.samples)
    except ValueError:
        lengths = sorted({np.size(row) for row in block.samples})
        raise Breach(f"{what} has rows of the lengths {lengths}. {wanted}") from None
    if shape[1:] != (len(own),) and not len(shape) == len(own) == 1:
        raise Breach(f"{what} has the shape {shape}. {wanted}", _ONE_RATE if len(groups) > 1 else "")
    if block.times_s is not None and np.shape(block.times_s) != shape[:1]:
        raise Breach(f"{what} has {shape[0]} rows, and times of the shape {np.shape(block.times_s)}.")
    return own


def _checked_seconds(block: Block, channels: Sequence[Channel]) -> float:
    """Check a block, and return how much time it adds to the first group."""
    own, values = check_shape(block, channels), np.asarray(block.samples, float)
    for channel, column in zip(own, values.reshape(-1, len(own)).T, strict=True):
        is_wrong = np.isinf(column)
        promise = "finite numbers"
        if channel.digital_range:
            low, high = channel.digital_range
            is_wrong |= (column < low) | (column > high) | (np.floor(column) < column)
            promise = f"whole numbers in {channel.digital_range}"
        if len(wrong := column[is_wrong]):
            raise Breach(f"The channel {channel.name!r} gave {wrong[0]:g}, but declares {promise}.")
    return len(values) / own[0].rate_hz if block.group == 0 else 0.0


def _pace(session: Session, speed: float, least_s: float, most_s: float) -> float:
    """The true rate over the declared one. It measures on for as long as that looks wrong."""
    points: list[tuple[float, float]] = []
    covered_s, stamps_s, ratio = 0.0, np.empty(0), math.nan
    for items in session.arrivals():
        now_s = time.monotonic()
        covered_s += sum(
            item.duration_s * item.covers(0)
            if isinstance(item, Gap)
            else _checked_seconds(item, session.channels)
            for item in items
        )
        # The core resamples stamped rows, so only their clock must keep time.
        stamped = [each.times_s for each in items if isinstance(each, Block) and each.times_s is not None]
        stamps_s = np.concatenate([stamps_s[-1:], *stamped]) if any(map(len, stamped)) else stamps_s
        points.append((now_s, (float(stamps_s.max()) if len(stamps_s) else covered_s) / speed))
        if now_s - points[0][0] < least_s or len(points) < 4:
            continue
        # Delivery only ever makes samples late, so the earliest arrivals at each end tell the most.
        third = len(points) // 3
        first, last = (min(part, key=lambda at: at[0] - at[1]) for part in (points[:third], points[-third:]))
        ratio = (last[1] - first[1]) / max(last[0] - first[0], 1e-6)
        if abs(ratio - 1) <= _RATE_TOLERANCE or now_s - points[0][0] >= most_s:
            break
    return ratio


def _fits(signal: Floats, rate_hz: float, beats_s: Floats, stretches: Floats) -> Floats:
    """For each stretch of time: the share of the signal's quick changes that repeats after every beat."""
    fits, sums = np.zeros(len(stretches)), np.cumsum(np.nan_to_num(signal - np.nanmean(signal)))
    for index, stretch in enumerate(stretches):
        edges = np.rint(np.add.outer(beats_s, np.arange(0, 0.6, 0.04)) * rate_hz * stretch).astype(int)
        edges = edges[edges[:, -1] < len(sums)]
        steps = np.diff(np.diff(sums[edges]) / np.maximum(np.diff(edges), 1))
        if (count := len(steps)) >= 5 and (power := np.square(steps).mean()) > 0:
            # Less what the mean of so few beats would hold by chance.
            fits[index] = (np.square(steps.mean(0)).mean() / power) - 2 / count
    return fits
