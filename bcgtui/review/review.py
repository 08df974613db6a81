"""Keep all that a review knows. Another process does the slow work, so that the screen stays quick."""

from __future__ import annotations

import contextlib
import pickle
import re
import subprocess
import threading
from dataclasses import replace
from datetime import datetime, timedelta
from queue import Empty, SimpleQueue

import numpy as np

from bcgtui.engine.messages import Failure
from bcgtui.export.moments import by_clock_s, parse_moment
from bcgtui.review.commands import export_command, score_command
from bcgtui.review.editing import EditsFile
from bcgtui.review.findings import Findings
from bcgtui.review.messages import Opened, Progress, Request, Samples
from bcgtui.review.store import Store
from bcgtui.review.view import View
from bcgtui.scoring.edits import Edit
from bcgtui_sdk import BcgtuiError

_CLOSEST_BEATS_S = 0.2


class Review:
    """One recording under review. Call `poll` to take in what has been found since."""

    def __init__(self, request: Request, file: EditsFile, worker: subprocess.Popen[bytes]) -> None:
        self.request, self.file = request, file
        self.view = View()
        self.opened: Opened | None = None
        self.progress: Progress | None = Progress("opening")
        """None once the analysis is done."""
        self.findings = Findings()
        self.failure: Failure | None = None
        self.stores: dict[int, Store] = {}
        self._news: SimpleQueue[object] = SimpleQueue()
        self._questions: SimpleQueue[object] = SimpleQueue()
        self._asked: tuple[Edit, ...] | None = None
        self._process = worker
        self._questions.put(request)
        self._threads = [threading.Thread(target=each, daemon=True) for each in (self._ask, self._listen)]
        for thread in self._threads:
            thread.start()
        self.poll()

    @property
    def is_current(self) -> bool:
        """Whether the beats and the scores are those after the latest edit."""
        return self.progress is None and self.findings.edits == self.file.edits

    def poll(self, wait_s: float = 0.0) -> bool:
        """Ask for new scores if the edits have changed, and take in the news. Say whether there were any."""
        if self.file.edits != self._asked:
            self._asked = self.file.edits
            self._questions.put(self._asked)
        has_news = False
        with contextlib.suppress(Empty):
            while True:
                self._take(self._news.get(timeout=0 if has_news else wait_s))
                has_news = True
        return has_news

    def commands(self) -> list[tuple[str, str]]:
        """Give the commands that go on from here, each after its purpose."""
        may_score = self.progress is not None or self.findings.agreement.scores is not None
        edits = self.file.path if self.file.edits else None
        purpose = ("Score" if may_score else "Analyse") + " again" + " with the edits" * bool(edits)
        return [
            (purpose, score_command(self.request, edits, may_score)),
            ("Export the span in view", export_command(self.request, self.view)),
        ]

    def notes(self) -> list[str]:
        """List what the user should know of the recording, its analysis and its reference."""
        notes = [self.findings.problem, *(self.opened.notes if self.opened else ()), *self.findings.notes]
        return list(dict.fromkeys(filter(None, notes)))

    def time_of_day(self, time_s: float) -> datetime | None:
        if self.opened is None or (start := self.opened.info.start_time) is None:
            return None
        return start + timedelta(seconds=float(by_clock_s(self.opened.info, np.array(time_s))))

    def seconds_of(self, text: str) -> float:
        """Read a time as `convert` does, or as the screen writes a time from the start."""
        if self.opened is None:
            raise BcgtuiError("The recording is not open yet. Try again in a moment.")
        if found := re.fullmatch(r"\+(?:(\d{1,6}):)?(\d{1,6}):(\d\d(?:\.\d*)?)", text):
            text = f"{3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3]):.10g}"
        return parse_moment(text, replace(self.opened.info, duration_s=self.view.duration_s))

    def edit_at(self, time_s: float, reach_s: float) -> Edit | None:
        """Find the nearest edit within reach. That of a beat comes before a span that it lies in."""
        near = [
            each
            for each in self.file.edits
            if each.time_s - reach_s <= time_s <= (each.end_s or each.time_s) + reach_s
        ]
        return min(near, key=lambda each: (each.end_s is not None, abs(each.time_s - time_s)), default=None)

    def beat_near(self, time_s: float, reach_s: float) -> float | None:
        """Find the nearest beat within reach. Edits count at once, before the analysis has applied them."""
        added_s = [each.time_s for each in self.file.edits if each.action == "add"]
        beats_s = np.concatenate([self.findings.kept_s, self.findings.doubtful_s, added_s])
        near_s = beats_s[np.abs(beats_s - time_s) <= reach_s].tolist()
        pending = {*self.file.edits} ^ {*self.findings.edits}
        gone = [each for each in pending if each.action == ("delete" if each in self.file.edits else "add")]
        near_s = [at for at in near_s if not any(abs(at - each.time_s) < 0.001 for each in gone)]
        return min(near_s, key=lambda each: abs(each - time_s), default=None)

    def why_not_add(self, time_s: float) -> str:
        """Say why no beat can be added at a time, or nothing if one can."""
        if any(each.end_s and each.time_s <= time_s <= each.end_s for each in self.file.edits):
            return "This span is excluded, so it can have no beat. r removes that edit."
        if (beat_s := self.beat_near(time_s, _CLOSEST_BEATS_S)) is not None:
            return f"There is a beat at {beat_s:.2f} s already. To move it, delete it first with d."
        return ""

    def close(self) -> None:
        """End the other process, and free the temporary files."""
        self._process.kill()
        self._questions.put(None)
        for thread in self._threads:
            thread.join()
        with contextlib.suppress(OSError), self._process:
            pass
        for store in self.stores.values():
            with contextlib.suppress(OSError):
                store.close()

    def _take(self, news: object) -> None:
        if isinstance(news, Opened):
            self.opened = news
        elif isinstance(news, Progress):
            self.progress = news
        elif isinstance(news, Findings):
            self.findings, self.progress = news, None
        elif isinstance(news, Failure):
            self.failure = self.failure or news
        if self.opened:
            ends_s = [self.opened.info.duration_s or 0.0, *(each.end_s for each in self.stores.values())]
            self.view.duration_s = max(ends_s) or 1.0

    def _ask(self) -> None:
        """Write in a thread, since a full pipe would hold up the screen."""
        assert self._process.stdin
        with contextlib.suppress(OSError):
            while (question := self._questions.get()) is not None:
                pickle.dump(question, self._process.stdin)
                self._process.stdin.flush()

    def _listen(self) -> None:
        assert self._process.stdout
        try:
            while True:
                self._store(pickle.load(self._process.stdout))
        except OSError as error:
            text = f"Cannot keep a temporary copy of the samples: {error.strerror or error}. "
            text += "Set TMPDIR to a folder with more free space."
        except (EOFError, pickle.UnpicklingError):
            text = "The analysis ended early. It may have run out of memory. Try: bcgtui analyze --hindsight"
        self._news.put(Failure(text))

    def _store(self, news: object) -> None:
        if isinstance(news, Samples):
            self.stores[news.group].add(news.first, news.rows)
            return
        if isinstance(news, Opened):
            # Sorted, so that the last lane of each group gives its width.
            last = {lane.group: lane for lane in sorted(news.lanes, key=lambda lane: lane.column)}
            self.stores = {at: Store(lane.channel.rate_hz, lane.column + 2) for at, lane in last.items()}
        self._news.put(news)
