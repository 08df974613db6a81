"""Runs the code of plugins, so that a failure names its plugin and need not end the run."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias, TypeVar

from bcgtui.registry import blaming
from bcgtui_sdk import BcgtuiError, Detection, Detector, Finding, Floats

T = TypeVar("T")
Report: TypeAlias = Callable[[BcgtuiError], None]


class Guard:
    """With no `report`, a failure ends the analysis."""

    def __init__(self, report: Report | None = None, warn: Report = lambda error: None) -> None:
        self._report = report
        self.warn = warn
        """Takes a failure that costs only its own plugin's results."""

    def call(self, kind: str, name: str, work: Callable[[], T]) -> T:
        """Do a plugin's work. Raises `BcgtuiError` if that fails."""
        with blaming(kind, name):
            return work()

    def fail(self, error: BcgtuiError) -> None:
        """Report a failure that the analysis can survive."""
        if self._report is None:
            raise error
        self._report(error)


def own_fault(error: Exception) -> BcgtuiError:
    """Describe an exception that came from no plugin."""
    fault = BcgtuiError(
        f"The analysis failed: {type(error).__name__}: {error}. This is a fault of bcgtui. "
        "Add --debug to see the traceback, and report it."
    )
    fault.__cause__ = error
    return fault


def guarded(kind: type[Detector], guard: Guard) -> type[Detector]:
    """Give the same detector, which after a failure finds nothing until its next reset."""

    class Guarded(kind):  # type: ignore[valid-type,misc]
        _has_failed = False
        _has_started = False

        def reset(self) -> None:
            self._has_failed = False
            if self._has_started:
                self._attempt(super().reset)
            else:
                # Bad options show at the first reset, and are the user's to correct before the run starts.
                super().reset()
                self._has_started = True

        def process(self, samples: Floats) -> Sequence[Finding]:
            return self._attempt(partial(super().process, samples))

        def flush(self) -> Sequence[Finding]:
            return self._attempt(super().flush)

        def _attempt(self, method: Callable[[], Sequence[Finding] | None]) -> Sequence[Finding]:
            if not self._has_failed:
                try:
                    return guard.call("detector", kind.name, lambda: list(map(_checked, method() or ())))
                except BcgtuiError as error:
                    self._has_failed = True
                    guard.fail(error)
            return ()

    return Guarded


def _checked(finding: object) -> Finding:
    if not isinstance(finding, Finding):
        raise TypeError(f"it gave {finding!r}, which is neither a Detection nor a ChannelUse")
    if isinstance(finding, Detection) and not math.isfinite(finding.sample):
        raise ValueError(f"it gave a beat at sample {finding.sample}")
    return finding
