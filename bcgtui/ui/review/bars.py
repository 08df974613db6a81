"""Draw the single lines of the review: its title, its scores and its status."""

from __future__ import annotations

import math
from bisect import bisect_left

from textual.strip import Strip

from bcgtui.review.editing import describe
from bcgtui.review.findings import STATES
from bcgtui.scoring import Scores
from bcgtui.text import clock, counted, figure, length
from bcgtui.ui.colours import BADGE, BOLD, FAINT, GREEN, OF_STATE, PLAIN, WARNING
from bcgtui.ui.lines import Part, first_that_fits, joined, line, spread
from bcgtui.ui.review.axis import elapsed
from bcgtui.ui.review.widget import ReviewWidget


class ReviewBar(ReviewWidget):
    """Draw one line across the screen."""

    DEFAULT_CSS = "ReviewBar { height: 1; padding: 0 1; }"


class Title(ReviewBar):
    """Name the recording, and say how much is in view and how many edits there are."""

    def draw(self, width: int, height: int) -> list[Strip]:
        review, look = self.review, self.look
        right = line(
            (" SIMULATED " if review.opened and review.opened.info.simulated else "", BADGE),
            (f" {counted(len(review.file.edits), 'edit')} ·" if review.file.edits else "", BOLD),
            " raw" if look.raw else " filtered",
            (f" x{look.gain}" if look.gain > 1 else "", WARNING),
            f" · {length(review.view.length_s)} of {clock(review.view.duration_s)}" if review.opened else "",
        )
        name = line(review.request.path.name)
        full = line(("bcgtui review", GREEN + BOLD), "  ", name)
        return [spread(first_that_fits(width - right.cell_length, full, name), right, width)]


class ScoreLine(ReviewBar):
    """Show the scores, or the progress, or why there are no scores."""

    def draw(self, width: int, height: int) -> list[Strip]:
        review, found = self.review, self.review.findings
        if progress := review.progress:
            done = (
                "" if progress.done_s is None else f" {min(1, progress.done_s / review.view.duration_s):.0%}"
            )
            return [line((f"{progress.work.capitalize()}…{done}", WARNING))]
        if not review.is_current:
            return [line(("Applying the edits…", WARNING))]
        if (scores := found.agreement.scores) is None:
            beats = counted(len(found.kept_s) + len(found.doubtful_s), "beat")
            return [line(f"{beats} · " if len(found.states) else "", (found.problem, WARNING))]
        figures = _figures(scores, found.is_whole)
        return [first_that_fits(width, *(joined(figures[:n]) for n in range(len(figures), 0, -1)))]


def _figures(scores: Scores, has_rates: bool) -> list[Part]:
    """List the scores, with those first that must fit."""
    of_rates: list[Part] = [
        f"error {figure(scores.rate_error_bpm, 2, 'bpm')}",
        f"rate shown {figure(scores.shown_percent, 1, '%')}",
        f"wrong {figure(scores.wrong_percent, 1, '%')}",
    ]
    of_rates = of_rates if has_rates else [("rates…", WARNING)]
    if scores.true_beats is None:
        return of_rates
    return [
        (f"{scores.true_beats} true, {scores.false_beats} false, {scores.missed_beats} missed", BOLD),
        f"Se {figure(scores.sensitivity_percent, 1, '%')}",
        f"+P {figure(scores.predictivity_percent, 1, '%')}",
        *of_rates,
        f"interval error {figure(scores.interval_error_percent, 2, '%')}",
        f"coverage {figure(scores.coverage_percent, 1, '%')}",
    ]


class Status(ReviewBar):
    """Say where the cursor is and what is there, and below that what the last key did."""

    DEFAULT_CSS = "Status { height: 2; }"

    def draw(self, width: int, height: int) -> list[Strip]:
        return [joined(self._at_cursor()), line(self.look.message or self._hint())]

    def _at_cursor(self) -> list[Part]:
        found, time_s = self.review.findings, self.review.view.cursor_s
        facts: list[Part] = [(elapsed(time_s, 2), BOLD), f"{time_s:.2f} s"]
        if moment := self.review.time_of_day(time_s):
            facts.append(f"clock {moment:%H:%M:%S}")
        if not (self.review.is_current and found.is_whole):
            return facts
        if len(found.states):
            second = min(int(time_s), len(found.states) - 1)
            state = STATES[found.states[second]]
            facts += [(state, OF_STATE.get(state, PLAIN))]
            facts += [f"{found.rates_bpm[second]:.0f} bpm"] * math.isfinite(found.rates_bpm[second])
        if scores := found.agreement.scores:
            at = bisect_left(scores.pairs.times_s, time_s)
            if at < len(scores.pairs.times_s) and scores.pairs.times_s[at] <= time_s + 1:
                facts.append(f"reference {scores.pairs.reference_bpm[at]:.0f}")
        facts += [each.text for each in found.episodes if each.start_s <= time_s <= each.end_s]
        return facts

    def _hint(self) -> Part:
        view = self.review.view
        if view.anchor_s is not None:
            span_s = abs(view.cursor_s - view.anchor_s)
            return f"{span_s:.2f} s selected. Move to the other end: x excludes, Esc cancels.", WARNING
        if edit := self.review.edit_at(view.cursor_s, view.length_s / max(1, self.size.width)):
            return f"Edit: {describe(edit)}. r removes it."
        return "? shows the keys, and the commands to score again and to export.", FAINT
