"""Keeps a detector's exceptions from reaching a live run."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from bcgtui.registry import blaming
from bcgtui_sdk import BcgtuiError, Detector, Finding, Floats


def guarded(kind: type[Detector], report: Callable[[BcgtuiError], None]) -> type[Detector]:
    """The same detector, which on raising is reported, and finds nothing until its next reset."""

    class Guarded(kind):  # type: ignore[valid-type,misc]
        _has_failed = False
        _has_started = False

        def reset(self) -> None:
            self._has_failed = False
            if self._has_started:
                self._attempt(super().reset)
            else:
                # Bad options show at the first reset, and are the user's to mend before the run starts.
                super().reset()
                self._has_started = True

        def process(self, samples: Floats) -> Sequence[Finding]:
            return self._attempt(super().process, samples)

        def flush(self) -> Sequence[Finding]:
            return self._attempt(super().flush)

        def _attempt(
            self, method: Callable[..., Sequence[Finding] | None], *arguments: Floats
        ) -> Sequence[Finding]:
            if not self._has_failed:
                try:
                    with blaming("detector", kind.name):
                        return list(method(*arguments) or ())
                except BcgtuiError as error:
                    self._has_failed = True
                    report(error)
            return ()

    return Guarded
