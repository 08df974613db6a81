"""A run's recording, switched on and off. Whatever goes wrong with it, the run carries on."""

from __future__ import annotations

import re
from collections.abc import Callable

from bcgtui.engine.messages import Notice
from bcgtui.files.recording.recorder import ANY_SUFFIX, Recorder, RecordingFailed, check_target
from bcgtui_sdk import BcgtuiError, Item, SourceInfo, UsageError


class Recording:
    def __init__(self, notify: Callable[[Notice], None], fail: Callable[[BcgtuiError], None]) -> None:
        self._notify = notify
        self._fail = fail
        self._recorder: Recorder | None = None
        self._earlier: list[str] = []
        self._time_s = 0.0
        self.problem = ""

    @property
    def is_on(self) -> bool:
        return self._recorder is not None

    @property
    def path(self) -> str | None:
        """The file in hand, once there is one."""
        return self.paths[-1] if self._recorder and self._recorder.paths else None

    @property
    def paths(self) -> tuple[str, ...]:
        """Whole, since a run is often stopped from another folder."""
        return (
            *self._earlier,
            *(str(path.absolute()) for path in (self._recorder.paths if self._recorder else ())),
        )

    def start(self, name: str, info: SourceInfo, origin_s: float, overwrite: bool = False) -> None:
        def warn(text: str) -> None:
            self._notify(Notice(self._time_s, text, "warning"))

        self._recorder = Recorder(name, info, overwrite=overwrite, origin_s=origin_s, warn=warn)
        self.problem = ""

    def toggle(self, info: SourceInfo, time_s: float) -> None:
        """The `r` key: a name of our own, and the narrowest format that fits."""
        self._time_s = time_s
        if self.is_on:
            path = self.path
            self.stop()
            self._notify(Notice(time_s, f"Recording ended: {path}" if path else "Recording ended."))
            return
        name = re.sub(r"[^\w-]+", "_", info.name.rsplit(".", 1)[0]) + "-{start}" + ANY_SUFFIX
        try:
            if warning := check_target(name, info.channels, False, None):
                self._notify(Notice(time_s, warning, "warning"))
        except UsageError as error:
            self._notify(Notice(time_s, str(error), "error"))
        else:
            self.start(name, info, time_s)

    def write(self, item: Item, time_s: float) -> None:
        """Raises `UsageError` only if the first samples do not fit the format that the user chose."""
        if self._recorder is None:
            return
        self._time_s, was_started = time_s, bool(self._recorder.paths)
        try:
            self._recorder.write(item)
        except RecordingFailed as error:
            self._give_up(error)
        if self.path and not was_started:
            self._notify(Notice(time_s, f"Recording to {self.path}"))

    def stop(self) -> None:
        try:
            if self._recorder is not None:
                self._recorder.close()
        except RecordingFailed as error:
            self._give_up(error)
        self._earlier, self._recorder = list(self.paths), None

    def _give_up(self, error: RecordingFailed) -> None:
        self._earlier, self._recorder = list(self.paths), None
        self.problem = str(error)
        self._fail(error)
