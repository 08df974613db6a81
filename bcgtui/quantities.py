"""The two rates and the quantities of measures, as people are shown them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

from bcgtui.text import clock, counted, figure, length
from bcgtui_sdk.events import Episode, Quantity, Start, Summary, Vitals

# A few seconds of a night say nothing of the night, but a reader takes the number for it.
_LEAST_SHOWN_PERCENT = 10.0

HEART = Quantity("heart_rate_bpm", "Heart rate", "bpm", least_span=10)
BREATHING = Quantity("breathing_rate_bpm", "Breathing", "/min", least_span=6)
OWN_FIELDS = ("rmssd_ms", "sdnn_ms", "pnn50_percent")
"""Quantities of measures that `Vitals` and `Summary` also have as fields."""
SUMMARY_FIELDS = (*OWN_FIELDS, "time_in_bed_s", "bed_exits")
OUT_OF_BED, PAUSE, IRREGULAR = _NIGHT_KINDS = "out-of-bed", "breathing-pause", "irregular-rhythm"
# Summaries put these into sentences of their own. Every other quantity gets a row.
_NIGHT_KEYS = (
    *("time_in_bed_s", "bed_exits", "bed_unknown_s", "bed_coverage_percent", "restless_percent"),
    *("longest_still_s", "longest_still_time_s", "lowest_heart_rate_bpm", "lowest_heart_rate_time_s"),
    *("pauses_per_hour", "pause_judged_s", "irregular_percent", "rhythm_judged_s", "hrv_windows"),
    *("window_rmssd_ms", "window_sdnn_ms", "window_lf_ms2", "window_hf_ms2"),
)
_SUMMARY_LABELS = (HEART.label, BREATHING.label, "HRV", "Movements")
_LONG_RUN_S = 1800  # In a shorter run, the lowest heart rate says little more than the mean.
_LATEST_MOMENT_S = 366 * 86_400

Moment = Callable[[float], str]
"""Writes seconds from the start as people are shown them."""


def plotted(start: Start | None) -> list[Quantity]:
    """List what gets a tile and a plot, with the heart rate first."""
    return [
        HEART,
        BREATHING,
        *(each for each in (start.quantities if start else ()) if each.shown == "everywhere"),
    ]


def value_of(holder: Vitals | Summary, key: str) -> float | None:
    """Read a rate or a quantity."""
    value: float | None = (
        getattr(holder, key) if key in (HEART.key, BREATHING.key, *OWN_FIELDS) else holder.values.get(key)
    )
    return value


def written(quantity: Quantity, value: float, moment: Moment) -> str:
    """Write a run's figure with its unit. A key that ends in `_time_s` is a moment, unless it is a mean."""
    is_single = quantity.shown == "summary" or quantity.summary == "last"
    if is_single and quantity.key.endswith("_time_s") and 0 <= value <= _LATEST_MOMENT_S:
        return moment(value)
    if value >= 0 and quantity.unit == "s" and quantity.shown == "summary":
        return clock(value)
    return figure(value, quantity.digits, quantity.unit)


def episode_label(start: Start | None, kind: str) -> str:
    return start.episode_labels.get(kind, kind) if start else kind


def episode_text(start: Start | None, episode: Episode) -> str:
    label = episode_label(start, episode.kind)
    return (
        f"{label} began"
        if episode.duration_s is None
        else f"{label} ended, after {clock(episode.duration_s)}"
    )


def measure_rows(
    start: Start | None, summary: Summary, moment: Moment | None = None
) -> list[tuple[str, str]]:
    """Give a label and a text for what stands out of the night, and for all that other measures report."""
    moment = moment or partial(_moment, summary.start_time)
    own = list(_night_rows(summary, moment))
    return own + other_rows(start, summary, moment, taken=tuple(label for label, _ in own))


def other_rows(
    start: Start | None,
    summary: Summary,
    moment: Moment,
    every_kind: bool = False,
    taken: tuple[str, ...] = (),
) -> list[tuple[str, str]]:
    """Give the rows of measures that are not the night's. `every_kind` adds episodes that did not happen."""
    rows = []
    for each in start.quantities if start else ():
        if each.key not in (*OWN_FIELDS, *_NIGHT_KEYS):
            value = summary.values.get(each.key)
            text = "not known" if value is None else written(each, value, moment)
            rows.append((each.label, each.key, Mean.of(summary, each.key).words(text)))
    for kind in {**(start.episode_labels if start else {}), **summary.episode_counts}:
        if kind not in _NIGHT_KINDS and (summary.episode_counts.get(kind) or every_kind):
            rows.append((episode_label(start, kind), "episodes", _episodes(summary, kind)))
    uses = Counter([*taken, *_SUMMARY_LABELS, *(label for label, _, _ in rows)])
    return [(f"{label} ({which})" if uses[label] > 1 else label, text) for label, which, text in rows]


def _night_rows(summary: Summary, moment: Moment) -> Iterator[tuple[str, str]]:
    values, counts, is_long = summary.values, summary.episode_counts, summary.duration_s >= _LONG_RUN_S
    if summary.time_in_bed_s and (is_long or counts.get(OUT_OF_BED)):
        exits = f", {counted(summary.bed_exits, 'exit')}" if summary.bed_exits else ""
        yield "Time in bed", length(summary.time_in_bed_s) + exits
    if is_long and (lowest_bpm := values.get("lowest_heart_rate_bpm")):
        at = moment(values.get("lowest_heart_rate_time_s") or 0)
        yield "Lowest heart rate", f"{lowest_bpm:.0f} bpm over 5 min, around {at}"
    if counts.get(PAUSE):
        yield "Breathing pauses", f"{_episodes(summary, PAUSE)} (not an apnoea index)"
    if counts.get(IRREGULAR):
        yield "Irregular rhythm", f"{_episodes(summary, IRREGULAR)} (a flag, not a diagnosis)"


def _episodes(summary: Summary, kind: str) -> str:
    if not (count := summary.episode_counts.get(kind)):
        return "could not be judged" if count is None else "none found"
    return f"{counted(count, 'time')}, {length(summary.episode_s[kind])} in all"


def _moment(start_time: str | None, time_s: float) -> str:
    if start_time is None:
        return clock(time_s)
    return f"{datetime.fromisoformat(start_time) + timedelta(seconds=time_s):%H:%M:%S}"


@dataclass(frozen=True)
class Mean:
    """A figure of a summary, with how much of the time it rests on."""

    value: float | None
    shown_percent: float | None
    """None for a figure that is no mean."""

    @classmethod
    def of(cls, summary: Summary, name: str) -> Mean:
        return cls(value_of(summary, name), summary.shown_percent.get(name))

    @property
    def headline(self) -> float | None:
        """The value, if it rests on enough of the time."""
        is_thin = self.shown_percent is not None and self.shown_percent < _LEAST_SHOWN_PERCENT
        return None if is_thin else self.value

    @property
    def basis(self) -> str:
        """How much of the time it rests on. Empty if there is no mean."""
        if self.value is None or self.shown_percent is None:
            return ""
        share = f"{self.shown_percent:g}%" if self.shown_percent else "under 0.1%"
        if self.headline is None:
            return f"too little for a mean (known {share} of the time)"
        return f"from {share} of the time"

    def words(self, headline: str) -> str:
        """`headline` is the value as the caller writes it. It is left out where it would mislead."""
        if self.headline is None:
            return self.basis or headline
        return f"{headline}, {self.basis}" if self.basis else headline

    def text(self, unit: str) -> str:
        return self.words(figure(self.value, 1, unit))


def hrv_left_out(summary: Summary) -> str:
    share = summary.hrv_left_out_percent
    return "" if share is None else f"{share:g}% of the intervals left out"
