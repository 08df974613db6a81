"""`bcgtui analyze --out`"""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from bcgtui.analysis.result import SCHEMA
from bcgtui.cli import streams
from bcgtui.cli.unused_edits import tell_of_unused_edits
from bcgtui.config.plan import make_plan
from bcgtui.export.pooled import agreement_notes, agreement_rows
from bcgtui.quantities import Mean
from bcgtui.study.finding import find_recordings
from bcgtui.study.job import Row
from bcgtui.study.recording import Request
from bcgtui.study.running import run_locally, run_on_cluster
from bcgtui.study.study import Study
from bcgtui.text import clock, printable, table
from bcgtui_sdk import BcgtuiError, UsageError


def run_study(
    given: Sequence[Path],
    request: Request,
    out: Path,
    exports: Mapping[str, str],
    *,
    jobs: int,
    scheduler: str | None,
    force: bool,
    as_json: bool,
) -> None:
    if out.is_dir() and any(each.is_dir() and each.samefile(out) for each in given):
        raise UsageError(f"Results would mix with the recordings in {out}. Try: --out {out / 'results'}")
    # A slip in the options is one error, not one for each night.
    make_plan(request.detector, request.settings)
    found = find_recordings(given, request, out)
    study = Study(found, request, out, exports, force)
    tell_of_unused_edits(list(found.recordings.values()), request)
    if found.side_files:
        names = ", ".join(path.name for path in found.side_files[:3])
        streams.say(f"Left out {len(found.side_files):,} file(s) that are not recordings, such as {names}.")
    if study.kept:
        streams.say(f"The summary keeps {len(study.kept):,} other row(s) from earlier runs.")
    if scheduler and not streams.debugging():
        # Dask logs a lost scheduler as pages of tracebacks. Each row's error says it in a line.
        logging.disable(logging.ERROR)
    if waiting := study.waiting:
        work = (
            run_on_cluster(waiting, scheduler, streams.say)
            if scheduler
            else run_locally(waiting, min(jobs, len(waiting)))
        )
        with contextlib.closing(work):
            for count, row in enumerate(work, 1):
                study.add(row)
                streams.say(printable(f"[{count}/{len(waiting)}] {row['recording']}: {_news(row)}"))
    rows = study.finish()
    failed = sum(bool(row["error"]) for row in rows)
    counts = {"analysed": len(waiting) - failed, "unchanged": len(rows) - len(waiting), "failed": failed}
    summary_path = out / study.summary_path.name
    if as_json:
        streams.write_json({"schema": SCHEMA, **counts, "recordings": rows})
    else:
        totals = ", ".join(f"{count:,} {what}" for what, count in counts.items())
        streams.write(printable(f"{summary_path}: {totals}"))
        if study.pooled:
            written = " and ".join(str(out / path.name) for path in study.pooled_paths)
            edited = " It uses edited results." * study.pooled["edited"]
            lines = [
                f"Agreement with the reference is in {written}.{edited}",
                *table(agreement_rows(study.pooled)),
            ]
            streams.write_lines(["", *lines, *agreement_notes(study.pooled)])
    if failed:
        raise BcgtuiError(
            f"{failed:,} of {len(rows):,} failed. The column 'error' of {summary_path} says why."
        )


def _news(row: Row) -> str:
    if row["error"]:
        return f"failed: {row['error']}"
    mean = Mean(row["heart_rate_bpm"], row["heart_rate_shown_percent"])
    rate = f"heart rate {mean.text('bpm')}" if mean.value else "no heart rate"
    edited = ", edited" if row["edited"] else ""
    return f"{clock(row['duration_s'])}, {rate}, coverage {row['coverage']:.0%}{edited}"
