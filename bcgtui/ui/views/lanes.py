"""Give each trace its rows and its scale. The traces and their labels both follow this."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bcgtui.ui.model import ECG, ChannelSignals, Model
from bcgtui.ui.plot import limits_of, split
from bcgtui.ui.settings import Scale, ViewSettings

_CHECK_EVERY_S = 0.4
# A trace that has only begun outgrows its scale with every frame.
_CHECK_ALWAYS_UNTIL_S = 3
# Over less than one breath, the raw scale would follow each breath.
_LEAST_RAW_WINDOW_S = 6


class Lane(NamedTuple):
    """The rows that show one signal, `raw` or `filtered`, of one channel."""

    channel: int
    signal: str
    height: int


def lanes_of(model: Model, settings: ViewSettings, height: int) -> list[Lane]:
    """Share the rows that the rows of marks leave. The ECG comes last, below the reference's marks."""
    signal, rows = "raw" if settings.view == "raw" else "filtered", height - 1 - model.has_reference
    if model.ecg is None or rows < 2:
        return _channel_lanes(model, settings, signal, rows)
    lanes = _channel_lanes(
        model, settings, signal, rows - max(1 + (rows > 3), rows // (len(model.channels) + 1))
    )
    return [*lanes, Lane(ECG, signal, rows - sum(lane.height for lane in lanes))]


def _channel_lanes(model: Model, settings: ViewSettings, signal: str, rows: int) -> list[Lane]:
    """Share rows among the analysed channels. If not all fit, keep the chosen one in the middle."""
    count, height = len(model.channels), rows + 1
    if count == 1 and signal == "filtered" and height >= 12 and model.ecg is None:
        return [Lane(0, signal, rows - height // 3), Lane(0, "raw", height // 3)]
    if (shown := min(count, rows)) < 1:
        return []
    first = min(max(0, settings.channel - shown // 2), count - shown)
    # A few lanes taller than the rest would look like stronger channels.
    if (spare := rows % shown) <= 2 and 2 * spare < shown:
        rows -= spare
    return [Lane(index, signal, each) for index, each in enumerate(split(rows, shown), first)]


def scale_of(model: Model, settings: ViewSettings, lane: Lane) -> Scale:
    """Keep a trace's scale while it roughly fits, since a new scale redraws the whole trace."""
    signals, key = model.signals(lane.channel), (lane.signal, lane.channel)
    held, now_s, vitals = settings.scales.get(key), signals.raw.end_s, model.channel_vitals(lane.channel)
    # On a channel that has gone flat, a new scale would enlarge the filter's last ringing into waves.
    is_flat = is_flat_ecg(model) if lane.channel == ECG else vitals is not None and vitals.reason == "flat"
    if held and (
        (is_flat and lane.signal == "filtered")
        or _CHECK_ALWAYS_UNTIL_S < held.checked_s <= now_s < held.checked_s + _CHECK_EVERY_S
    ):
        return held
    if lane.signal == "raw":
        bottom, top = limits_of(signals.raw.last(max(settings.window_s, _LEAST_RAW_WINDOW_S)))
    else:
        bottom, top = _limits_of_beats(signals)
    span = top - bottom
    if held is None or bottom < held.bottom or top > held.top or span < 0.5 * (held.top - held.bottom):
        held = Scale(bottom - 0.15 * span, top + 0.15 * span)
    settings.scales[key] = Scale(held.bottom, held.top, now_s)
    return held


def is_flat_ecg(model: Model) -> bool:
    """Tell whether the ECG's last second is one value. It has no vitals that would say so."""
    return model.ecg is not None and bool(np.ptp(model.ecg.raw.last(1)) == 0)


def _limits_of_beats(signals: ChannelSignals) -> tuple[float, float]:
    """Fit the beats of the last 12 s, and not a movement among them."""
    recent = signals.filtered.last(12)
    peaks = np.fmax.reduce(np.abs(recent[len(recent) % 8 :].reshape(8, -1)), axis=1)
    known = peaks[np.isfinite(peaks)].tolist()
    # The last 3 s hold a beat, so once they are calm, a long movement no longer counts.
    peak = min(sorted(known)[len(known) // 2], 1.5 * max(known[-2:])) if known else 0.0
    # What a filter leaves of a flat line is rounding error, and must not be drawn as a signal.
    half = max(peak, 1e-9 * np.fmax.reduce(np.abs(signals.raw.last(1)), initial=0), 1e-300)
    return -half, half
