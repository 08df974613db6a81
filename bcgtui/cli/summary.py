"""What `bcgtui analyze` and `night` print: a summary, and a progress bar while it works."""

from __future__ import annotations

import contextlib
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import click

from bcgtui.analysis.result import Result
from bcgtui.cli import streams
from bcgtui.cli.lines import describe_start, summary_lines
from bcgtui.cli.night_summary import night_paragraphs, wrapped
from bcgtui.config.about import about_lines
from bcgtui.export import night
from bcgtui.export.report.facts import score_rows, why_no_rate
from bcgtui.export.times import moment
from bcgtui.quantities import BREATHING, HEART, Mean, value_of
from bcgtui.study.recording import Outcome
from bcgtui.text import ASCII_BARS, BARS, counted, printable, sparkline

_LABEL_WIDTH = 12
_RANGE_WIDTH = 18
_QUIET_S = 0.5
_STEPS = 1000


def describe(outcome: Outcome) -> str:
    result, columns = outcome.result, min(max(shutil.get_terminal_size().columns, 50), 120)
    paragraphs = _night(result, columns) if outcome.is_night else _plain(result, columns)
    if outcome.comparison:
        scores = [f"{label:24}{text}" for label, text in score_rows(outcome.comparison, outcome.excluded)]
        paragraphs.append([*scores, *outcome.comparison.reference.notes])
    return "\n\n".join("\n".join(map(printable, each)) for each in paragraphs if any(each))


def _night(result: Result, columns: int) -> list[list[str]]:
    def lines(*texts: str) -> list[str]:
        return [line for text in texts for line in wrapped(text, columns)]

    source, lost_s = result.source, sum(gap.duration_s for gap in result.gaps)
    hint = "" if source.start_time else "For times of day, add --start-time."
    gaps = f"Signal lost: {counted(len(result.gaps), 'gap')}, {lost_s:g} s in all." * bool(result.gaps)
    markers = f"{counted(len(result.markers), 'marker')}: see --report or --json." * bool(result.markers)
    return [
        lines(describe_start(source), *about_lines(source), night.period(result), hint),
        lines(why_no_rate(result)),
        *night_paragraphs(result, columns, streams.shows_unicode()),
        lines(gaps, markers, *source.notes, night.LIMITS),
    ]


def _plain(result: Result, columns: int) -> list[list[str]]:
    width = columns - _LABEL_WIDTH - _RANGE_WIDTH
    bars = BARS if streams.shows_unicode() else ASCII_BARS
    # The notes above the summary already tell of these.
    summary = replace(result.summary, spikes={}, dead_s={}, failed_measures={})
    lines = summary_lines(summary, result.source, partial(moment, result))
    for rate in (HEART, BREATHING):
        values = [value_of(each, rate.key) for each in result.vitals]
        known = [value for value in values if value is not None]
        if known and Mean.of(result.summary, rate.key).headline is not None:
            span = f"{min(known):.0f}-{max(known):.0f} {rate.unit}"
            trend = f"{sparkline(values, width, rate.least_span, bars)}  {span}"
            after = next((at + 1 for at, line in enumerate(lines) if line.startswith(rate.label)), len(lines))
            lines.insert(after, " " * _LABEL_WIDTH + trend)
    rows = {
        "Start": result.summary.start_time,
        "Gaps": result.gaps
        and f"{len(result.gaps):,}, {sum(gap.duration_s for gap in result.gaps):g} s in all",
        "Markers": result.markers and f"{len(result.markers):,}",
    }
    end = lines.index("") if "" in lines else len(lines)
    lines[end:end] = [f"{label:{_LABEL_WIDTH}}{text}" for label, text in rows.items() if text]
    return [[describe_start(result.source), *result.source.notes], lines, [why_no_rate(result)]]


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to tell the share done. The bar shows on a terminal, once the work takes a while."""
    bar = click.progressbar(length=_STEPS, label=printable(label)[:24], file=sys.stderr, width=30)
    show_at_s = time.monotonic() + _QUIET_S if sys.stderr.isatty() else float("inf")
    with contextlib.ExitStack() as shown:

        def tell(share: float) -> None:
            if time.monotonic() >= show_at_s:
                if not bar.entered:
                    shown.enter_context(bar)
                bar.update(round(share * _STEPS) - bar.pos)

        yield tell
