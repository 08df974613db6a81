"""Rules, and what came of applying them."""

from __future__ import annotations

import contextlib
import traceback
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, Literal, TypeVar

from bcgtui_sdk.errors import BcgtuiError, UsageError, suggest

T = TypeVar("T")

_LABELS = {"passed": "ok", "failed": "FAILED", "skipped": "not checked"}


class Breach(Exception):
    """The rule is broken. The message says what was seen."""

    def __init__(self, seen: str, remedy: str = "") -> None:
        """`remedy` is for a fault that the rule's usual one would not fix."""
        super().__init__(seen)
        self.remedy = remedy


class CannotCheck(Exception):
    """The rule cannot be applied here. The message says why."""


@dataclass(frozen=True)
class Rule(Generic[T]):
    name: str
    statement: str
    remedy: str
    apply: Callable[[T], str | None]
    """Raises, or returns what it measured."""
    needs: str = ""
    """An earlier rule. If that failed, this one would only fail for the same reason."""
    passes_when: str = field(kw_only=True)
    """The exact condition, in Markdown. docs/reference.md lists it, below the docstring of its module."""


@dataclass(frozen=True)
class Outcome:
    """What came of one rule."""

    rule: str
    status: Literal["passed", "failed", "skipped"]
    statement: str
    detail: str = ""
    """What was seen, or why the rule was left out."""
    remedy: str = ""
    cause: BaseException | None = field(default=None, compare=False, repr=False)
    """What the plugin raised, if that is how it failed."""


@dataclass(frozen=True)
class Report:
    """The outcome of each rule for one plugin. Print it for the text of `bcgtui plugins check`."""

    name: str
    kind: str
    subject: str
    """What it was checked on: its emulator, the real device or a simulated signal."""
    outcomes: tuple[Outcome, ...]

    @property
    def passed(self) -> bool:
        """Whether no rule failed. Some may not have been checked."""
        return all(each.status != "failed" for each in self.outcomes)

    def assert_passed(self) -> None:
        """Raise `AssertionError` with the whole report if a rule failed."""
        if not self.passed:
            cause = next((each.cause for each in self.outcomes if each.cause), None)
            raise AssertionError(str(self)) from cause

    def __str__(self) -> str:
        lines = [f"The {self.kind} '{self.name}', checked on {self.subject}"]
        for each in self.outcomes:
            lines.append(f"  {_LABELS[each.status]:11}  {each.rule:10}  {each.statement}")
            for text in filter(None, (each.detail, each.remedy and f"Fix: {each.remedy}")):
                lines.append(" " * 27 + " ".join(text.split()))
        statuses: list[str] = [each.status for each in self.outcomes]
        passed, failed, skipped = map(statuses.count, _LABELS)
        return "\n".join([*lines, f"{passed} passed, {failed} failed, {skipped} not checked"])


def apply(rules: Sequence[Rule[T]], trial: T, only: Collection[str]) -> tuple[Outcome, ...]:
    names = [rule.name for rule in rules]
    for name in only:
        if name not in names:
            raise UsageError(f"There is no rule '{name}'. {suggest(name, names)}")
    outcomes, blockers = [], dict[str, str]()
    for rule in rules:
        if only and rule.name not in only:
            continue
        if blocker := blockers.get(rule.needs):
            outcomes.append(Outcome(rule.name, "skipped", rule.statement, f"Fix '{blocker}' first."))
            blockers[rule.name] = blocker
            continue
        outcomes.append(_outcome(rule, trial))
        if outcomes[-1].status == "failed":
            blockers[rule.name] = rule.name
    return tuple(outcomes)


def described(error: BaseException) -> str:
    """An exception in one line, with the place that raised it unless it is an expected one."""
    frames = traceback.extract_tb(error.__traceback__)
    if isinstance(error, BcgtuiError) or not frames:
        return f"{type(error).__name__}: {error}"
    return f"{type(error).__name__}: {error} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})."


@contextlib.contextmanager
def must_not_raise(who: str) -> Iterator[None]:
    """Turn a plugin's exception into a breach. `who` starts the message."""
    try:
        yield
    except Breach:
        raise
    except Exception as error:
        raise Breach(f"{who} raised {described(error)}") from error


def _outcome(rule: Rule[T], trial: T) -> Outcome:
    try:
        return Outcome(rule.name, "passed", rule.statement, rule.apply(trial) or "")
    except CannotCheck as reason:
        return Outcome(rule.name, "skipped", rule.statement, str(reason))
    except Breach as breach:
        remedy = breach.remedy or rule.remedy
        return Outcome(rule.name, "failed", rule.statement, str(breach), remedy, breach.__cause__)
    except (Exception, SystemExit) as error:
        seen = f"It raised {described(error)}"
        return Outcome(rule.name, "failed", rule.statement, seen, rule.remedy, error)
