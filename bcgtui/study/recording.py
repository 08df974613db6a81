"""One recording: its analysis, its scores, and the files that are made of them."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bcgtui.analysis.edits import Edit
from bcgtui.analysis.result import Result
from bcgtui.config.about import with_about
from bcgtui.config.plan import make_plan
from bcgtui.export import tables
from bcgtui.files.opening import OpenFile, open_file
from bcgtui.files.outputs import stem_of
from bcgtui.offline.analyzing import analyze_items
from bcgtui_sdk import BcgtuiError
from bcgtui_sdk.events import to_json

if TYPE_CHECKING:
    from bcgtui.scoring import Comparison, Scores
    from bcgtui.scoring.pairs import Pairs

STEM = "{stem}"
_JSON_ROWS = 1000
_TABLES = {
    "beats": tables.beats_csv,
    "vitals": tables.vitals_csv,
    "rr": tables.rr_text,
    "intervals": tables.intervals_csv,
    "epochs": tables.epochs_csv,
}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that decide a result."""

    detector: str | None = None
    settings: Mapping[str, str] = field(default_factory=dict)
    rate_hz: float | None = None
    channels: tuple[str, ...] = ()
    reference: str | None = None
    offset_s: float | None = None
    exclude: str | None = None
    edits: str | None = None
    hindsight: bool = False
    from_beats: bool = False
    is_night: bool = False
    """The summary and the report are laid out for a night."""
    subject: str | None = None
    user_notes: tuple[str, ...] = ()
    start_time: str | None = None
    """In ISO 8601. It replaces the recording's own."""

    def paired_with(self, path: Path) -> Request:
        """With `{stem}` filled in and files named in full, so that it means the same in any process."""
        edits = _paired(self.edits, path)
        # Most recordings of a study need no edits. A link to nowhere is still an error.
        if edits and STEM in (self.edits or "") and not os.path.lexists(edits):
            edits = None
        reference, exclude = _paired(self.reference, path), _paired(self.exclude, path)
        return replace(self, reference=reference, exclude=exclude, edits=edits)

    def files(self) -> list[Path]:
        """The files that a paired request reads, besides the recording."""
        names = self.reference, self.exclude, self.edits
        return [file for name in names if name and (file := _file_in(name))]


@dataclass(frozen=True)
class Outcome:
    source: OpenFile | None
    """None for a list of beats."""
    result: Result
    comparison: Comparison | None = None
    unscored: BcgtuiError | None = None
    """Why a reference gave no scores. The analysis stands all the same."""
    excluded: str = ""
    """The name of the file of spans that the scores leave out."""
    is_night: bool = False
    pairs: Callable[[], dict[str, Pairs]] = dict
    """Sets the result's values beside the reference's. Only a study needs that."""

    def to_json(self) -> dict[str, Any]:
        scores = self.scores()
        whole = self.result.to_json() | ({"scores": scores} if scores else {})
        if self.is_night and not self.result.source.channels:
            # A list of beats says nothing of movements. The JSON of `analyze` has always had a number here.
            whole["summary"]["movement_count"] = None
        return whole

    def scores(self) -> dict[str, Any] | None:
        if self.comparison is None:
            return None
        truth, scores = self.comparison.reference, to_json(self.comparison.scores)
        del scores["pairs"]
        clocks = {"clock": truth.clock, "offset_s": truth.offset_s, "drift_ppm": truth.drift_ppm}
        about = to_json(
            {"reference": truth.name, **clocks, "true_rate_hz": truth.true_rate_hz, "notes": truth.notes}
        )
        return {
            key: round(value, 4) if isinstance(value, float) else value
            for key, value in (about | scores).items()
        }

    def export(self, kind: str) -> Iterable[str]:
        """The text of `json`, `report`, or one of the tables."""
        if kind == "json":
            return self._json_text()
        if kind == "report":
            from bcgtui.export.report import render

            unscored = str(self.unscored or "")
            items = self.source.read() if self.source else ()
            return [render(self.result, items, self.comparison, unscored, self.excluded, self.is_night)]
        return _TABLES[kind](self.result)

    def _json_text(self) -> Iterator[str]:
        """The same as `to_json`, a part at a time. All at once, a day of eight channels takes 500 MB."""
        from bcgtui.export.json_rows import rows_text

        long = {name: getattr(self.result, name) for name in ("beats", "vitals", "breaths")}
        short = replace(self, result=replace(self.result, beats=(), vitals=(), breaths=())).to_json()
        for at, (key, value) in enumerate(short.items()):
            yield f'{", " if at else "{"}"{key}": '
            if rows := long.get(key):
                for first in range(0, len(rows), _JSON_ROWS):
                    yield (", " if first else "[") + rows_text(rows[first : first + _JSON_ROWS])[1:-1]
            yield "]" if rows else json.dumps(value, allow_nan=False)
        yield "}\n"


def examine(
    path: Path,
    request: Request,
    progress: Callable[[float], None] | None = None,
    needs_reference: bool = True,
    alone: bool = False,
) -> Outcome:
    """`progress` is told the share that is done. `needs_reference` refuses a bad one before the work.

    `alone` leaves the other cores to other jobs.
    """
    outcome = _analyze(path, request, progress, needs_reference, alone)
    result = outcome.result
    result = replace(result, source=with_about(result.source, request.subject, request.user_notes))
    if request.start_time:
        result = _starting_at(result, request.start_time)
    return replace(outcome, result=result, is_night=request.is_night)


def _starting_at(result: Result, start_time: str) -> Result:
    was, note, pairs = result.source.start_time, "The start time is from --start-time.", result.clock
    if was:
        note += f" The file says {was}."
    if pairs:
        # They still tell the drift, but must not pull the times back to the clock that was wrong.
        old_s = datetime.fromisoformat(was).timestamp() if was else pairs[0].unix_s
        by_s = datetime.fromisoformat(start_time).timestamp() - old_s
        pairs = tuple(replace(each, unix_s=round(each.unix_s + by_s, 4)) for each in pairs)
    source = replace(result.source, start_time=start_time, notes=(*result.source.notes, note))
    return replace(result, source=source, summary=replace(result.summary, start_time=start_time), clock=pairs)


def _analyze(
    path: Path, request: Request, progress: Callable[[float], None] | None, needs_reference: bool, alone: bool
) -> Outcome:
    edits: Sequence[Edit] = ()
    if request.edits is not None:
        from bcgtui.scoring.edits import read_edits

        edits = read_edits(Path(request.edits))
    if request.from_beats:
        from bcgtui.scoring.beat_lists import analyze_beats

        return Outcome(None, _edited(analyze_beats(path, request.rate_hz), edits, None))
    source = open_file(path, request.rate_hz)
    info = source.info
    plan = make_plan(
        request.detector, request.settings, request.channels, info.settings, hindsight=request.hindsight
    )

    def tell(time_s: float) -> None:
        if progress and info.duration_s:
            progress(min(1.0, time_s / info.duration_s))

    def analyses() -> tuple[Result, Result]:
        unedited = analyze_items(info, source.read(), plan, tell, alone=alone)
        return unedited, _edited(unedited, edits, source)

    if request.reference is None:
        return Outcome(source, analyses()[1])

    from bcgtui.scoring import Comparison, Scorer, compare, keep_out, read_spans
    from bcgtui.scoring.pairs import paired

    info, plan = keep_out(request.reference, path, info, plan)
    try:
        scorer = Scorer(path, request.reference, request.rate_hz, request.channels, edits=edits)
        excluded = read_spans(Path(request.exclude)) if request.exclude else []
    except BcgtuiError as error:
        if needs_reference:
            raise
        return Outcome(source, analyses()[1], unscored=error)
    unedited, result = analyses()
    try:
        truth = scorer.reference(request.offset_s, unedited)
    except BcgtuiError as error:
        return Outcome(source, result, unscored=error)
    # The result keeps the times of the live run. Only the scores are made at the true rate.
    scorer, truth, spans = scorer.at_true_rate(truth, excluded)
    scored = result if truth.true_rate_hz is None else scorer.edited(plan, alone)
    scores = compare(scored, truth, spans)
    if scored is not result:
        scores = _on_seconds_of(result, scores, scored.summary.duration_s)
    pairs = partial(paired, scored, truth, spans, scores)
    return Outcome(
        source, result, Comparison(scores, truth), None, Path(request.exclude or "").name, pairs=pairs
    )


def _edited(result: Result, edits: Sequence[Edit], source: OpenFile | None) -> Result:
    if not edits:
        return result
    from bcgtui.scoring.editing import apply_edits

    return apply_edits(result, edits, source.read() if source else ())


def _on_seconds_of(result: Result, scores: Scores, scored_s: float) -> Scores:
    """Move the pairs of rates to the result's own seconds, where the report draws them."""
    stretch = result.summary.duration_s / scored_s
    times_s = tuple(min(round(time_s * stretch), len(result.vitals)) for time_s in scores.pairs.times_s)
    return replace(scores, pairs=replace(scores.pairs, times_s=times_s))


def _paired(pattern: str | None, path: Path) -> str | None:
    """A name with `{stem}` is looked for beside the recording, and then in the current folder."""
    if pattern is None:
        return None
    name = pattern.replace(STEM, stem_of(path))
    beside, here = str(path.absolute().parent / name), str(Path.cwd() / name)
    if STEM in pattern:
        # What lies beside a namesake in the current folder is that one's, and may be another person's.
        is_anothers = Path(here).parent == Path.cwd() and bool(_file_in(path.name))
        return here if _file_in(here) and not _file_in(beside) and not is_anothers else beside
    return here if _file_in(here) else pattern


def _file_in(ref: str) -> Path | None:
    """The file of FILE or FILE:CHANNEL."""
    ends = [len(ref), *(at for at in reversed(range(len(ref))) if ref[at] == ":")]
    # Path.is_file raises on a name that is too long.
    return next((Path(ref[:end]) for end in ends if os.path.isfile(ref[:end])), None)  # noqa: PTH113
