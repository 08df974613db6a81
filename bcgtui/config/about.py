"""What the user says about a recording: who it is of, when it began, and notes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from bcgtui_sdk import SourceInfo, UsageError
from bcgtui_sdk.events import Start

Described = TypeVar("Described", SourceInfo, Start)

LONGEST_SUBJECT = 64
LONGEST_NOTES = 2000
MOST_NOTES = 20
_YEARS = range(1971, 2201)  # Windows cannot count the seconds of an earlier time.


def check_about(subject: str | None, notes: Sequence[str]) -> None:
    """Refuse text that a recording could not keep exactly."""
    if subject and len(subject) > LONGEST_SUBJECT:
        raise UsageError(
            f"The subject has {len(subject):,} characters, and the limit is {LONGEST_SUBJECT}. "
            "Use a short code, and put the rest in a --note."
        )
    if (length := sum(map(len, notes))) > LONGEST_NOTES or len(notes) > MOST_NOTES:
        raise UsageError(
            f"The notes are too long: {len(notes):,} with {length:,} characters. "
            f"The limit is {MOST_NOTES} notes with {LONGEST_NOTES:,} characters in all. Shorten them."
        )
    try:
        "".join([subject or "", *notes]).encode()
    except UnicodeError:
        raise UsageError("The subject or a note is not valid UTF-8. Set your terminal to UTF-8.") from None


def parse_start_time(text: str) -> str:
    """Give the ISO 8601 form of a date with a time. Half of it would be a guess."""
    try:
        start = datetime.fromisoformat(text.strip())
    except ValueError:
        start = None
    if start is None or not re.search(r"\d[T ]\d", text) or start.year not in _YEARS:
        raise UsageError(
            f"--start-time needs a date from {_YEARS[0]} to {_YEARS[-1]} and a time, not '{text}'. "
            "Write it as in 2025-03-01T22:30."
        )
    return start.isoformat(timespec="milliseconds")


def with_about(source: Described, subject: str | None, notes: Sequence[str]) -> Described:
    """Replace the source's subject, if one is given, and add to its notes."""
    return replace(
        source,
        subject=source.subject if subject is None else subject,
        user_notes=tuple(dict.fromkeys(filter(None, (*source.user_notes, *notes)))),
    )


def about_lines(source: SourceInfo | Start) -> list[str]:
    subject = [f"Subject: {source.subject}"] if source.subject else []
    return [*subject, *(f"Note: {text}" for text in source.user_notes)]
