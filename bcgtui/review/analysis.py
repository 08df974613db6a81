"""Analyse a recording once, as `score --hindsight` does, and give its findings for any edits."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bcgtui.analysis.edits import excluded_seconds, stretched
from bcgtui.analysis.result import Result
from bcgtui.config.plan import Plan
from bcgtui.files.opening import OpenFile
from bcgtui.offline.analyzing import analyze_items
from bcgtui.quantities import episode_label
from bcgtui.review.agreement import agreement_of
from bcgtui.review.findings import STATES, Findings, Place
from bcgtui.review.messages import Request
from bcgtui.scoring import Scorer, Truth
from bcgtui.scoring.editing import apply_edits, edit_beats
from bcgtui.scoring.edits import Edit
from bcgtui.scoring.references.loading import NoReferenceError
from bcgtui.text import length
from bcgtui_sdk import BcgtuiError, SourceInfo


class Analysis:
    """A recording that cannot be analysed or scored can still be looked at, so that is no error."""

    def __init__(
        self,
        request: Request,
        source: OpenFile,
        info: SourceInfo,
        plan: Plan,
        tell: Callable[[str, float | None], None],
    ) -> None:
        self._result: Result | None = None
        self._source = source
        self._truth: Truth | None = None
        self._stretch, self._problem = 1.0, ""
        tell("reading the reference", None)
        scorer = self._scorer(request)
        tell("analysing", None)
        try:
            self._result = analyze_items(info, source.read(), plan, lambda done_s: tell("analysing", done_s))
            if scorer is not None:
                tell("scoring", None)
                self._place(scorer, plan, request.offset_s)
        except BcgtuiError as error:
            self._problem = f"No {'score' if self._result else 'analysis'}: {error}"

    def _scorer(self, request: Request) -> Scorer | None:
        try:
            return Scorer(
                request.path, request.reference, request.rate_hz, request.channel_names, hindsight=True
            )
        except BcgtuiError as error:
            if request.reference:
                raise
            is_absent = isinstance(error, NoReferenceError)
            self._problem = "No reference, so no score. --reference gives one." if is_absent else str(error)
            return None

    def _place(self, scorer: Scorer, plan: Plan, offset_s: float | None) -> None:
        assert self._result
        truth = scorer.reference(offset_s, self._result)
        # Only now is it known that the reference is a channel. It must not be scored against itself.
        if (
            truth.channel is not None
            and scorer.source.info.channels[truth.channel].name in self._result.source.analysed
        ):
            self._result = scorer.analyze(plan)
        # The span of the first second tells how far the times move, if the sample rate was wrong.
        scorer, truth, [(_, self._stretch)] = scorer.at_true_rate(truth, [(0.0, 1.0)])
        if truth.true_rate_hz:
            self._result, self._source = scorer.analyze(plan), scorer.source
        self._truth = truth

    def findings(self, edits: tuple[Edit, ...]) -> Iterator[Findings]:
        """Apply the edits. The beats come first, since the rates and episodes of a night take seconds."""
        if (result := self._result) is None:
            yield Findings(edits, problem=self._problem)
            return
        moved = tuple(stretched(edits, self._stretch))
        if edits:
            only_beats = replace(result, beats=edit_beats(result, moved).beats, edits=moved)
            yield replace(self._findings(only_beats), edits=edits, is_whole=False)
        yield replace(self._findings(apply_edits(result, moved, self._source.read())), edits=edits)

    def _findings(self, result: Result) -> Findings:
        found = _findings_of(result, self._stretch)
        if (truth := self._truth) is None:
            return replace(found, problem=self._problem)
        notes = (f"Reference: {truth.name}", *truth.notes, *found.notes)
        return replace(found, agreement=agreement_of(result, truth, self._stretch), notes=notes)


def _findings_of(result: Result, stretch: float) -> Findings:
    """Give times as the traces have them, also for a result that was made at the true sample rate."""
    beats_s = np.array([beat.time_s for beat in result.beats], float) / stretch
    is_kept = np.array([beat.interval_s is not None for beat in result.beats], bool)
    # Vitals tell of the second that ends at their time.
    ends_s = [each.time_s / stretch for each in result.vitals]
    rows = np.searchsorted(ends_s, np.arange(0.5, max(ends_s, default=0)))
    episodes = [
        Place(
            each.time_s / stretch,
            (each.time_s + (each.duration_s or 0)) / stretch,
            f"{episode_label(result.source, each.kind)}, {length(each.duration_s or 0)}",
        )
        for each in result.episodes
    ]
    markers = [(each.time_s / stretch, each.text or "no text") for each in result.markers]
    # The analysis takes an excluded second for one with no signal. It must not look like a fault.
    excluded = excluded_seconds(result.edits, len(result.vitals))
    states = [STATES.index("excluded" if each.time_s in excluded else each.state) for each in result.vitals]
    return Findings(
        kept_s=beats_s[is_kept],
        doubtful_s=beats_s[~is_kept],
        states=np.array(states, np.int8)[rows],
        rates_bpm=np.array([each.heart_rate_bpm for each in result.vitals], float)[rows],
        episodes=episodes,
        markers=sorted({Place(time_s, time_s, text) for time_s, text in markers}),
        notes=result.source.notes,
    )
