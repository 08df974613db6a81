"""Runs a finished recording through the pipeline, and collects its result."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import closing, nullcontext

from bcgtui.analysis.result import Result, result_of
from bcgtui.config.plan import Plan
from bcgtui.offline.searchers import Searchers, compile_elsewhere, spare_cores
from bcgtui_sdk import ClockPair, Item, ReferenceBeat, SourceInfo
from bcgtui_sdk.events import Event

_WORTH_SHARING_S = 3000  # Of one channel. Less is done before another process has started.
_MOST_SHARED_S = 200_000  # The results of more need the memory that other processes would take.


def analyze_items(
    info: SourceInfo,
    items: Iterable[Item],
    plan: Plan,
    progress: Callable[[float], None] | None = None,
    *,
    alone: bool = False,
) -> Result:
    """Run a source to its end. `progress` is told how many seconds are done.

    Hindsight on a long recording uses the spare cores, unless it must work `alone`.
    A very long one needs its memory for the results, so another process compiles the trackers for it.
    """
    plan, values = plan.for_file(), (info.duration_s or 0) * max(1, len(info.channels) // 2)
    is_shared = plan.hindsight and not alone and _WORTH_SHARING_S <= values <= _MOST_SHARED_S
    if values > _MOST_SHARED_S:
        compile_elsewhere()
    found: list[Event | ReferenceBeat | ClockPair] = []
    with closing(Searchers(spare_cores())) if is_shared and spare_cores() else nullcontext() as searchers:
        pipeline = plan.pipeline(info, searcher=searchers)
        start = plan.start_event(info, pipeline)
        for item in items:
            if isinstance(item, ReferenceBeat | ClockPair):
                found.append(item)
                continue
            found += pipeline.feed(item)
            if progress:
                progress(pipeline.time_s)
        found += pipeline.finish()
    return result_of(start, found, pipeline.summary(start.start_time), plan.hindsight, pipeline.detector)
