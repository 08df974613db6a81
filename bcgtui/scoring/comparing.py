"""A recording and its reference, ready to score any number of analyses."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bcgtui.analysis.edits import Edit, excluded_spans, stretched
from bcgtui.analysis.result import Result
from bcgtui.config.plan import Plan, make_plan
from bcgtui.files.opening import open_file
from bcgtui.offline.analyzing import analyze_items
from bcgtui.registry import DEFAULT_DETECTOR, PluginError, registry
from bcgtui.scoring.editing import apply_edits
from bcgtui.scoring.placing import place
from bcgtui.scoring.references.loading import ecg_detector_name, load_reference, without_channel
from bcgtui.scoring.references.truth import Truth
from bcgtui.scoring.scores import Counting, Scores, score
from bcgtui.scoring.spans import Span
from bcgtui_sdk import UsageError


@dataclass(frozen=True)
class Comparison:
    """The scores of one analysis, and the reference as it was placed on the recording's time line."""

    scores: Scores
    reference: Truth


class Scorer:
    """Reads the reference at once. Each plan is analysed once, and never on the reference's channel."""

    def __init__(
        self,
        path: Path,
        ref: str | None,
        rate_hz: float | None = None,
        channel_names: Sequence[str] = (),
        *,
        hindsight: bool = False,
        gated: bool = True,
        edits: Sequence[Edit] = (),
    ) -> None:
        self.hindsight, self.gated, self.edits = hindsight, gated, edits
        self.source = open_file(path, rate_hz)
        self._channel_names = channel_names
        self._unplaced = load_reference(ref, self.source, rate_hz)
        self._results: dict[tuple[tuple[str, str], ...], Result] = {}

    def plan(self, detector: str | None, settings: Mapping[str, str] | None = None) -> Plan:
        return make_plan(
            detector,
            settings,
            self._channel_names,
            self.source.info.settings,
            hindsight=self.hindsight,
            gated=self.gated,
        )

    def analyze(self, plan: Plan, alone: bool = False) -> Result:
        """Analyse the recording. `alone` leaves the other cores to other jobs."""
        key = tuple(plan.settings().items())
        if key not in self._results:
            info, plan = without_channel(self._unplaced.channel, self.source.info, plan)
            self._results[key] = analyze_items(info, self.source.read(), plan, alone=alone)
        return self._results[key]

    def edited(self, plan: Plan, alone: bool = False) -> Result:
        """Give the analysis with the edits in it. The reference is aligned without them, so none moves it."""
        return apply_edits(self.analyze(plan, alone), self.edits, self.source.read())

    def reference(self, offset_s: float | None = None, result: Result | None = None) -> Truth:
        """The reference on the recording's time line. The default detector aligns it, or else `result`."""
        return self._placed(self._analyses_to_align(result, is_needed=offset_s is None), offset_s)

    def _placed(self, analyses: Iterable[Result], offset_s: float | None) -> Truth:
        truth = place(self._unplaced, analyses, offset_s)
        end_s = self.source.info.duration_s
        if end_s is not None and not len(truth.times_within(end_s)):
            raise UsageError(
                f"The reference lies from {truth.times_s[0]:.0f} to {truth.times_s[-1]:.0f} s, outside the "
                f"recording's {end_s:.0f} s. Check --offset: it is added to the reference's times."
            )
        return truth

    def at_true_rate(self, truth: Truth, excluded: Sequence[Span]) -> tuple[Scorer, Truth, Sequence[Span]]:
        """Read the recording again at the rate that the reference shows, and move all times with it."""
        if truth.true_rate_hz is None:
            return self, truth, excluded
        stretch = max(channel.rate_hz for channel in self.source.info.channels) / truth.true_rate_hz
        scorer = copy.copy(self)
        scorer.source, scorer._results = open_file(self.source.path, truth.true_rate_hz), {}
        scorer.edits = stretched(self.edits, stretch)
        offset_s = truth.offset_s or 0.0
        if truth.clock == "estimated":
            first_s = float(self._unplaced.times_s[0])
            offset_s = (first_s + offset_s) * stretch - first_s
        truth = replace(
            truth,
            times_s=truth.times_s * stretch,
            doubtful=truth.doubtful * stretch,
            offset_s=offset_s,
            drift_ppm=None,
            notes=(*truth.notes, "The scores are those at the true rate."),
        )
        return scorer, truth, [(start_s * stretch, end_s * stretch) for start_s, end_s in excluded]

    def _analyses_to_align(self, result: Result | None, is_needed: bool) -> Iterator[Result]:
        has_vibration = any(channel.role == "vibration" for channel in self.source.info.channels)
        first = DEFAULT_DETECTOR if has_vibration or self._channel_names else ecg_detector_name()
        # Channels that were named for an ECG detector must not reach the default one.
        if result is None or (result.detector != first and not _is_for_ecg(result.detector)):
            # The recording may suit only the detector that was asked for.
            with contextlib.suppress(*(() if is_needed and result is None else (UsageError, PluginError))):
                yield self.analyze(self.plan(first))
        if result is not None:
            yield result


def _is_for_ecg(name: str) -> bool:
    """A class that was given to `analyze` may not be installed."""
    return name in registry().detectors.classes and registry().detectors[name].accepts == "ecg"


def compare(
    result: Result, truth: Truth, excluded: Iterable[Span] = (), counting: Counting = "nearest"
) -> Scores:
    """Score an analysis against a reference that is on its time line."""
    return score(
        [*result.beats, *result.vitals, result.summary],
        truth.values(),
        [*excluded, *truth.doubtful_spans()],
        counting=counting,
        same_clock=truth.delay_is_known,
        removed=excluded_spans(result.edits),
    )


def score_result(
    result: Result,
    ref: str | None,
    path: Path,
    rate_hz: float | None = None,
    offset_s: float | None = None,
    excluded: Iterable[Span] = (),
    counting: Counting = "nearest",
) -> Comparison:
    """Score the analysis of the recording at `path` against REF. None takes its own beats or ECG."""
    scorer = Scorer(path, ref, rate_hz, result.source.analysed)
    info, truth = scorer.source.info, scorer.reference(offset_s, result)
    index = truth.channel
    if index is not None and info.channels[index].name in result.source.analysed:
        raise UsageError(
            f"The reference channel '{info.channels[index].name}' was analysed too. "
            "Choose the others with --channels."
        )
    return Comparison(compare(result, truth, excluded, counting), truth)


def reference_beats_s(ref: str, path: Path, rate_hz: float | None, offset_s: float | None) -> Sequence[float]:
    """The reference's beats on the clock of the recording at `path`."""
    scorer = Scorer(path, ref, rate_hz)
    # With an offset, a run starts at once, and does not wait for a check of the sample rate.
    truth = scorer.reference() if offset_s is None else scorer._placed((), offset_s)
    if truth.rates_bpm is not None:
        raise UsageError(f"{truth.name} holds rates, and no beats to count. Use it with: bcgtui score")
    return [time_s for time_s in truth.times_s.tolist() if time_s >= 0]
