"""Read and analyse a recording for a review, in a process of its own. Then score it after each edit.

It is a plain subprocess, which reads pickles from its input and writes pickles to its output.
"""

from __future__ import annotations

import contextlib
import gc
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

from bcgtui import scoring
from bcgtui.analysis.edits import Edit
from bcgtui.config.plan import make_plan, refuse_sensor_settings
from bcgtui.engine.messages import Failure
from bcgtui.files.opening import open_file
from bcgtui.registry import registry
from bcgtui.review.messages import Opened, Progress, Request
from bcgtui.review.sampling import MOST_LANES, choose_lanes, samples_of
from bcgtui_sdk import FileError, UsageError

_PROGRESS_EVERY_S = 0.2


def work(request: Request, all_edits: SimpleQueue[tuple[Edit, ...]], send: Callable[[object], None]) -> None:
    """Send the samples, and then the findings for each set of edits."""
    told_at_s = 0.0

    def tell(work: str, done_s: float | None = None) -> None:
        nonlocal told_at_s
        if done_s is None or time.monotonic() - told_at_s > _PROGRESS_EVERY_S:
            told_at_s = time.monotonic()
            send(Progress(work, done_s))

    refuse_sensor_settings(request.settings)
    for plugin in request.plugins:
        registry().load_file(plugin)
    source = open_file(request.path, request.rate_hz)
    if not source.info.channels:
        raise FileError(f"{source.info.name} holds no signal. {' '.join(source.info.notes)}")
    plan = make_plan(
        request.detector, request.settings, request.channel_names, source.info.settings, hindsight=True
    )
    info = source.info
    if request.reference:
        info, plan = scoring.keep_out(request.reference, source.path, info, plan)
    if not (lanes := choose_lanes(info.channels, plan.channel_names)):
        raise UsageError(f"{info.name} states no steady sample rate. Give it with --rate HZ.")
    limit = f"Not all channels are drawn. The limit is {MOST_LANES}, and each needs a steady rate."
    notes = (*info.notes, *[limit] * (len(lanes) < len(info.channels)))
    send(Opened(replace(info, settings=dict(info.settings)), lanes, notes))
    tell("reading")
    rates_hz = {lane.group: lane.channel.rate_hz for lane in lanes}
    for samples in samples_of(source.read(), info.channels, lanes):
        send(samples)
        tell("reading", (samples.first + len(samples.rows)) / rates_hz[samples.group])
    if sys.platform != "win32":
        os.nice(5)  # The keys come before the analysis.
    # Only now, since the first screen does not need it.
    from bcgtui.review.analysis import Analysis

    analysis = Analysis(request, source, info, plan, tell)
    while True:
        answers = analysis.findings(all_edits.get())
        # Newer edits make the rest of this work useless.
        while all_edits.empty() and (findings := next(answers, None)):
            send(findings)


def _serve() -> None:
    gc.set_threshold(100_000)
    # What a plugin prints must not get among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    questions: SimpleQueue[Any] = SimpleQueue()

    def listen() -> None:
        """End this process when its input closes. That happens however the review ends."""
        with contextlib.suppress(Exception):
            while True:
                questions.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    def send(answer: object) -> None:
        answers.write(pickle.dumps(answer, pickle.HIGHEST_PROTOCOL))
        answers.flush()

    listener = threading.Thread(target=listen)
    listener.start()
    try:
        registry()  # while the screen's process still loads
        work(questions.get(), questions, send)
    except Exception as error:
        send(Failure.of(error))
    listener.join()


if __name__ == "__main__":
    _serve()
