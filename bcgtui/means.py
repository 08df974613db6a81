"""A summary's means for people: how much of the time each rests on, and whether that is enough to show."""

from __future__ import annotations

from dataclasses import dataclass

from bcgtui.text import figure
from bcgtui_sdk.events import Summary

# A few seconds of a night say nothing of the night, but a reader takes the number for it.
_LEAST_SHOWN_PERCENT = 10.0


@dataclass(frozen=True)
class Mean:
    value: float | None
    shown_percent: float | None
    """None from a background run that an older release started."""

    @classmethod
    def of(cls, summary: Summary, name: str) -> Mean:
        return cls(getattr(summary, name), summary.shown_percent.get(name))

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
