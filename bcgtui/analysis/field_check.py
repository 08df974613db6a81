"""The field check's verdict on each channel, from the pipeline's vitals and the raw samples."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Literal, TypeAlias

import numpy as np

from bcgtui_sdk import Block, Channel, Floats, channel_groups
from bcgtui_sdk.dsp import History
from bcgtui_sdk.events import Vitals

Verdict: TypeAlias = Literal["good", "weak", "flat", "clipping", "mains hum", "noisy", "moved"]

HARDWARE_FAULTS = ("flat", "clipping", "mains hum")
_ADVICE: dict[Verdict, str] = {
    "good": "",
    "weak": "Little or no heartbeat reaches it. Put it under the chest or seat, with less padding between.",
    "flat": "It never changes. Check its cable, its power and its input.",
    "clipping": "It reaches its limits. Lower the gain, or the load on the sensor.",
    "mains hum": "Mains hum can hide the heartbeat. Check the shield and ground, and run on battery.",
    "noisy": "Something else shakes it. Switch off fans, pumps and massage, and fix loose cables.",
    "moved": "It kept moving. Stay still, don't talk, and check again.",
}
# No verdict of their own: the analysis replaces spikes, so a channel can have them and be good.
_SPIKE_ADVICE = (
    "Single samples have very wrong values (spikes). Check the converter's wires, power and timing."
)
_JUDGED_S = 20
_LEAST_HEARD_S = 8
_GOOD_QUALITY = 0.5
_SPECTRUM_S = 4
_MAINS_HZ = (50, 60)
# Some hum is normal. It is a fault where it hides the heartbeat, or takes most of the converter's range.
_HIDING_HUM_SHARE = 0.5
_OVERWHELMING_HUM_SHARE = 0.85


@dataclass(frozen=True)
class ChannelVerdict:
    name: str
    verdict: Verdict
    advice: str
    quality: float | None
    kurtosis: float | None
    spikes: int = 0
    rank: int | None = None
    """From 1, the best. None while no channel has a heartbeat to compare by."""


def ranked(verdicts: Sequence[ChannelVerdict]) -> list[ChannelVerdict]:
    """Give each channel its rank, and keep their order."""
    if not any(each.verdict == "good" for each in verdicts):
        return list(verdicts)
    keys = [
        (each.verdict != "good", each.verdict in HARDWARE_FAULTS, -(each.quality or 0), at)
        for at, each in enumerate(verdicts)
    ]
    return [replace(each, rank=sorted(keys).index(key) + 1) for each, key in zip(verdicts, keys, strict=True)]


class FieldCheck:
    """Judges by the last 20 s, so that sitting down at the start is not held against a sensor."""

    def __init__(self, channels: Sequence[Channel], analysed: Sequence[int]) -> None:
        groups = channel_groups(channels)
        self._channels = [channels[index] for index in analysed]
        self._places = [
            next((number, group.index(index)) for number, group in enumerate(groups) if index in group)
            for index in analysed
        ]
        self._raw = {
            group: History(round(_SPECTRUM_S * channels[groups[group][0]].rate_hz))
            for group, _ in self._places
        }
        self._vitals: deque[Vitals] = deque(maxlen=_JUDGED_S)

    def add(self, news: Block | Vitals) -> None:
        if isinstance(news, Vitals):
            self._vitals.append(news)
        elif news.group in self._raw:
            self._raw[news.group].extend(news.samples)

    @property
    def heart_rate_bpm(self) -> float | None:
        rates = [each.heart_rate_bpm for each in self._vitals if each.heart_rate_bpm]
        return round(median(rates), 1) if len(rates) >= 3 else None

    @property
    def is_nobody_there(self) -> bool:
        """Whether the last seconds show no body. Dead channels show nothing at all."""
        recent = list(self._vitals)[-_LEAST_HEARD_S:]
        is_alive = any(
            each.reason not in ("flat", "missing") for vitals in recent for each in vitals.channels
        )
        absent = sum(each.in_bed is False or each.state == "empty" for each in recent)
        return is_alive and absent > _LEAST_HEARD_S / 2 and self.heart_rate_bpm is None

    def is_sure(self) -> bool:
        """More listening would change nothing: a steady heartbeat, a dead device, or nobody there."""
        recent = list(self._vitals)[-_LEAST_HEARD_S:]
        if len(recent) < _LEAST_HEARD_S:
            return False
        is_dead = all(each.reason == "flat" for vitals in recent for each in vitals.channels)
        is_empty = len(self._vitals) == _JUDGED_S and all(each.state == "empty" for each in self._vitals)
        return is_dead or is_empty or all(each.state == "ok" for each in recent)

    def verdicts(self, spikes: Mapping[str, int]) -> list[ChannelVerdict]:
        """`spikes` counts those of the whole check, by channel."""
        levels, hums = zip(*map(self._level_and_hum, range(len(self._channels))), strict=True)
        qualities = [self._usual(column, "quality") for column in range(len(self._channels))]
        is_clear = [self.heart_rate_bpm is not None and (each or 0) >= _GOOD_QUALITY for each in qualities]
        clear_levels = [level for level, clear in zip(levels, is_clear, strict=True) if clear]
        found = []
        for column, channel in enumerate(self._channels):
            verdict = self._fault(column, hums[column], is_clear[column])
            if verdict is None and is_clear[column]:
                verdict = "good"
            elif verdict is None:
                verdict = self._why_unclear(column, levels[column], clear_levels)
            kurtosis, count = self._usual(column, "kurtosis"), spikes.get(channel.name, 0)
            advice = f"{_ADVICE[verdict]} {_SPIKE_ADVICE if count else ''}".strip()
            found.append(ChannelVerdict(channel.name, verdict, advice, qualities[column], kurtosis, count))
        return found

    def _fault(self, column: int, hum_share: float, is_clear: bool) -> Verdict | None:
        heard = 1 - self._share(column, "missing")
        if not heard or self._share(column, "flat") >= 0.7 * heard:
            return "flat"
        # Any sensor clips while someone sits down on it.
        if self._share(column, "clipping") >= 0.5 * heard:
            return "clipping"
        return (
            "mains hum" if hum_share > (_OVERWHELMING_HUM_SHARE if is_clear else _HIDING_HUM_SHARE) else None
        )

    def _why_unclear(self, column: int, level: float, clear_levels: Sequence[float]) -> Verdict:
        if self._share(column, "moving") + self._share(column, "clipping") >= 0.25:
            return "moved"
        if clear_levels:
            return "noisy" if level > 1.5 * median(clear_levels) else "weak"
        states = [each.state for each in self._vitals]
        is_judged = not self._share(column, "too slow")
        return "noisy" if is_judged and states.count("noisy") > states.count("empty") else "weak"

    def _share(self, column: int, reason: str) -> float:
        reasons = [each.channels[column].reason for each in self._vitals]
        return reasons.count(reason) / len(reasons) if reasons else float(reason == "missing")

    def _usual(self, column: int, field: str) -> float | None:
        values = [getattr(each.channels[column], field) for each in self._vitals]
        known = [value for value in values if value is not None][-_LEAST_HEARD_S:]
        return round(median(known), 2) if known else None

    def _level_and_hum(self, column: int) -> tuple[float, float]:
        """The channel's strength above 1 Hz, and the share of that power which lies on a mains frequency."""
        (group, place), channel = self._places[column], self._channels[column]
        history = self._raw[group]
        recent = history.between(history.end - round(_SPECTRUM_S * channel.rate_hz), history.end)
        if len(recent) < channel.rate_hz:
            return 0.0, 0.0
        samples: Floats = recent[:, place][np.isfinite(recent[:, place])]
        if len(samples) < channel.rate_hz:
            return 0.0, 0.0
        power = np.abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)))) ** 2
        frequencies_hz = np.fft.rfftfreq(len(samples), 1 / channel.rate_hz)
        total = float(power[frequencies_hz >= 1].sum())
        # At a lower rate, mains folds down among the body's own frequencies and cannot be told from them.
        visible_hz = [mains_hz for mains_hz in _MAINS_HZ if channel.rate_hz > 2 * mains_hz + 2]
        hum = max((power[np.abs(frequencies_hz - each) <= 1].sum() for each in visible_hz), default=0.0)
        return total**0.5 / len(samples) * abs(channel.scale), float(hum / total) if total else 0.0
