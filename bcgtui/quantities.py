"""The two rates and the quantities of measures, as people are shown them."""

from __future__ import annotations

from dataclasses import dataclass

from bcgtui.text import clock, figure
from bcgtui_sdk.events import Episode, Quantity, Start, Summary, Vitals

# A few seconds of a night say nothing of the night, but a reader takes the number for it.
_LEAST_SHOWN_PERCENT = 10.0

HEART = Quantity("heart_rate_bpm", "Heart rate", "bpm", least_span=10)
BREATHING = Quantity("breathing_rate_bpm", "Breathing", "/min", least_span=6)
OWN_FIELDS = ("rmssd_ms", "sdnn_ms", "pnn50_percent")
"""Quantities of measures that `Vitals` and `Summary` also have as fields."""
SUMMARY_FIELDS = (*OWN_FIELDS, "time_in_bed_s", "bed_exits")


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


def written(quantity: Quantity, value: float | None) -> str:
    """Write a value with its unit. Seconds that sum up a run are written as hours, minutes and seconds."""
    if value is not None and value >= 0 and quantity.unit == "s" and quantity.shown == "summary":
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


def measure_rows(start: Start | None, summary: Summary) -> list[tuple[str, str]]:
    """Give a label and a text for each known quantity, and each kind of episode that happened."""
    rows = [
        (each.label, Mean.of(summary, each.key).words(written(each, value)))
        for each in (start.quantities if start else ())
        if each.key not in OWN_FIELDS and (value := summary.values.get(each.key)) is not None
    ]
    for kind, count in summary.episode_counts.items():
        if count:
            times = f"{count:,} time{'s' * (count != 1)}"
            rows.append((episode_label(start, kind), f"{times}, {clock(summary.episode_s[kind])} in all"))
    return rows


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
