"""Turns what was found in a board's columns into options. What the user gave comes first."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from bcgtui.config.spec import RunSpec
from bcgtui.config.words import listed
from bcgtui.engine.checks.columns import Finding, Series, as_clock, recognise
from bcgtui.engine.checks.field import OtherColumn
from bcgtui.engine.checks.survey import STAMPS, Heard
from bcgtui_sdk.wire.columns import ColumnDecoder

_UNIT_NAMES = {"ms": "milliseconds", "us": "microseconds", "s": "seconds"}


@dataclass
class Setup:
    """How a board is to be read."""

    settings: dict[str, str] = field(default_factory=dict)
    """To be laid over the user's."""
    analysed: tuple[str, ...] = ()
    """The user's `--channels`, with numbers that still mean the same columns."""
    columns: list[OtherColumn] = field(default_factory=list)


def can_be_typed(label: str) -> bool:
    """Tell whether a label can stand in an option's list, and in a command on the screen."""
    return listed(label) == [label] and label.isprintable() and not label.isdecimal()


def set_up(spec: RunSpec, heard: Heard, rate_hz: float) -> Setup:
    """Choose the options for the columns that are no signal."""
    given, series, setup = spec.settings, heard.series(), Setup(analysed=spec.channels)
    labels = [each.label for each in series]

    def word(column: Series) -> str:
        is_clear = can_be_typed(column.label) and labels.count(column.label) == 1
        return column.label if is_clear else str(column.number or "")

    def is_in(key: str, column: Series) -> bool:
        return not {column.label, str(column.number)}.isdisjoint(listed(given.get(key, "")))

    findings = [
        each
        for each in recognise(series, rate_hz)
        if word(each.series) and not is_in("slow", each.series) and not is_in("ignore", each.series)
    ]
    takes_counter = isinstance(heard.decoder, ColumnDecoder) and heard.decoder.takes_counter
    # JSON has no numbered columns.
    usable = [each for each in findings if takes_counter and each.series.label in ("", word(each.series))]
    own = [each for each in series if is_in("counter", each) or is_in("millis", each)]
    stamps = heard.stamps()
    clock = as_clock(stamps, rate_hz) if stamps else _best_clock(usable, own, given.get("own_times"))
    if clock and clock.kind in ("counter", "time") and (clock.kind == "time" or not stamps):
        setup.settings = _clock_settings(clock, word(clock.series), spec)
        setup.columns.append(_described(clock, "own_times" in setup.settings))
        own = [clock.series]
    others = [each for each in findings if each.series not in own]
    ignored = [each for each in others if each.kind != "slow" and each.series.number]
    setup.columns += [OtherColumn(each.series.name, each.kind, "left out") for each in ignored]
    for key, chosen in (("ignore", ignored), ("slow", [each for each in others if each.kind == "slow"])):
        if chosen:
            setup.settings[key] = ",".join(
                [*listed(given.get(key, "")), *(word(each.series) for each in chosen)]
            )
    before = [
        each
        for each in series
        if each.number and not any(is_in(key, each) for key in ("counter", "millis", "ignore"))
    ]
    gone = {each.number for each in (*own, *(each.series for each in ignored))}
    _renumber(setup, spec, before, [at for at, each in enumerate(before) if each.number in gone])
    return setup


def _best_clock(findings: Sequence[Finding], own: Sequence[Series], own_times: str | None) -> Finding | None:
    """A counter shows lost lines best, but only times can put jitter right. `own` is the user's choice."""
    times = [each for each in findings if each.kind == "time"]
    counters = [each for each in findings if each.kind == "counter"]
    jittering = [each for each in times if each.jitter_ms and each.series.number and own_times is None]
    chosen = [each for each in counters + times if each.series in own]
    if own and not jittering:
        return next(iter(chosen), None)
    wants_times = (own_times or "").lower() in ("true", "yes", "on", "1")
    return next(iter(jittering + (times if wants_times else counters + times)), None)


def _clock_settings(clock: Finding, word: str, spec: RunSpec) -> dict[str, str]:
    key, other = ("counter", "millis") if clock.kind == "counter" else ("millis", "counter")
    settings = {key: word} if word and clock.series.label != STAMPS else {}
    settings |= {other: ""} if spec.settings.get(other) else {}
    if clock.time_unit not in ("", "ms") and "time_unit" not in spec.settings:
        settings["time_unit"] = clock.time_unit
    # The stamp of a run says when it was sent, and little of its samples.
    if clock.jitter_ms and clock.series.rows_a_value == 1 and "own_times" not in spec.settings:
        settings["own_times"] = "true"
    return settings


def _described(clock: Finding, has_own_times: bool) -> OtherColumn:
    if clock.kind == "counter":
        return OtherColumn(clock.series.name, "counter", "it shows lost lines")
    advice = "The samples are not evenly spaced. With own_times=true, each is put at its own time."
    jitter = f", its steps vary by {clock.jitter_ms:g} ms" * bool(clock.jitter_ms)
    return OtherColumn(
        clock.series.name, "time", _UNIT_NAMES[clock.time_unit] + jitter, advice * has_own_times
    )


def _renumber(setup: Setup, spec: RunSpec, before: Sequence[Series], gone: Sequence[int]) -> None:
    """Keep the user's names and numbers on their columns, now that those at `gone` are no channels."""
    if not gone:
        return
    names, labels = listed(spec.settings.get("channels", "")), [each.label for each in before]
    settings = {**spec.settings, **setup.settings}
    if names == [str(len(before))]:
        settings["channels"] = str(len(before) - len(gone))
    elif names:
        if set(names) <= set(labels):
            gone = [names.index(labels[at]) for at in gone if labels[at] in names]
        elif len(names) != len(before):
            return  # the user has left those columns out already
        settings["channels"] = ",".join(name for at, name in enumerate(names) if at not in gone)

    def moved(words: Iterable[str], pattern: str = "(ch|)") -> list[str]:
        matches = ((word, re.fullmatch(f"{pattern}([0-9]{{1,3}})", word)) for word in words)
        return [
            f"{match[1]}{int(match[2]) - sum(at + 1 < int(match[2]) for at in gone)}"
            if match and word not in (*labels, *names[len(names) == 1 :])
            else word
            for word, match in matches
        ]

    settings["ecg"] = ",".join(moved(listed(settings.get("ecg", ""))))
    # A number in `slow` counts all of a line's columns, and so stays.
    settings["slow"] = ",".join(moved(listed(settings.get("slow", "")), "(ch)"))
    setup.settings = {key: text for key, text in settings.items() if text != spec.settings.get(key, "")}
    setup.analysed = tuple(moved(spec.channels))
