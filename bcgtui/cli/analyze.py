"""`bcgtui analyze`"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from bcgtui.analysis.edits import EDITS_ENDING
from bcgtui.cli import shared, streams
from bcgtui.cli.summary import describe, progress_bar
from bcgtui.cli.unused_edits import tell_of_unused_edits
from bcgtui.config.about import check_about, parse_start_time
from bcgtui.config.plan import make_plan, refuse_sensor_settings
from bcgtui.export.report import require_libraries
from bcgtui.files.outputs import check_ending, check_output, stem_of
from bcgtui.registry import registry
from bcgtui.saving import write_text
from bcgtui.study.finding import find_recordings, inputs_of
from bcgtui.study.recording import STEM, Request, examine
from bcgtui_sdk import BcgtuiError, UsageError

_EXPORTS = ("beats", "vitals", "rr", "intervals", "epochs", "report")
_STDOUT = "-"


@click.command("analyze", cls=shared.Command)
@click.argument("given", metavar="FILE...", nargs=-1, required=True, type=click.Path(path_type=Path))
@shared.detector_option
@shared.hindsight_option
@shared.source_options
@shared.about_options
@click.option(
    "--start-time",
    metavar="DATE_TIME",
    help="When the recording began, as in 2025-03-01T22:30. Default: the time that the file gives.",
)
@shared.json_option
@click.option("--beats", metavar="FILE.csv", help="Write the time, interval and confidence of each beat.")
@click.option("--vitals", metavar="FILE.csv", help="Write the rates and the state of each second.")
@click.option("--rr", metavar="FILE.txt", help="Write the trusted intervals in ms, for HRV programs.")
@click.option("--intervals", metavar="FILE.csv", help="Write the trusted intervals, each with its time.")
@click.option(
    "--epochs", metavar="FILE.csv", help="Write a row for each 30 s: in bed, movement, rates, flags."
)
@click.option("--from-beats", is_flag=True, help="Read FILE as a list of beats or intervals, or as an ECG.")
@click.option("--report", metavar="FILE.html", help="Write a report with plots, as one file.")
@click.option("--reference", metavar="REF", help="Compare the result with a channel, a file or FILE:CHANNEL.")
@shared.offset_option
@click.option("--exclude", metavar="FILE", help="Do not score these spans. Columns: start_s,end_s.")
@click.option("--edits", metavar="FILE", help="Apply the edits from `review`. Columns: action,time_s,end_s.")
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Run a study, and write all results to DIR."
)
@click.option(
    "--jobs", type=click.IntRange(1, 256), metavar="N", help="Run the study in N processes. Default: 1."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the study on the Dask cluster at this address.")
@shared.force_option
def command(
    given: tuple[Path, ...],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    force: bool,
    as_json: bool,
    **asked: Any,
) -> None:
    """Analyse recordings, or folders of them.

    In the name of an output, a reference, or a file of spans or edits, {stem} means the recording's name
    without its ending. An output named - goes to standard output.

    \b
    bcgtui analyze night.edf --report night.html --beats beats.csv
    bcgtui analyze nights/ --out results --jobs 4 --reference '{stem}.ecg.edf'
    bcgtui analyze nights/ --out results --reference ecg --report study.html
    """
    exports = {kind: name for kind in _EXPORTS if (name := asked.pop(kind)) is not None}
    request = Request(**asked)
    check_about(request.subject, request.user_notes)
    if request.start_time is not None:
        if len(given) > 1 or given[0].is_dir():
            raise UsageError("--start-time is for one recording. Run the command once for each.")
        request = replace(request, start_time=parse_start_time(request.start_time))
    refuse_sensor_settings(request.settings)
    is_for_scores = request.offset_s is not None or request.exclude
    if is_for_scores and request.from_beats:
        raise UsageError(
            "--offset and --exclude are for scores, and --from-beats gives none. "
            "To leave out a span, give --edits FILE."
        )
    if is_for_scores and request.reference is None:
        raise UsageError("--offset and --exclude are for scoring. Add --reference REF.")
    if request.edits is not None and STEM not in request.edits and (len(given) > 1 or given[0].is_dir()):
        raise UsageError(f"An edits file is for one recording. For several: --edits '{STEM}{EDITS_ENDING}'")
    if request.from_beats and (request.reference or request.detector or request.channels or request.settings):
        raise UsageError("--from-beats needs no detector, channels or reference. Leave those options out.")
    if jobs and scheduler:
        raise UsageError("--jobs is for this machine, and --scheduler for a cluster. Choose one.")
    for kind, name in exports.items():
        check_ending(kind, name)
        if name.lower().endswith(EDITS_ENDING):
            raise UsageError(f"A name that ends in {EDITS_ENDING} is for edits. Give --{kind} another name.")
    if "report" in exports:
        require_libraries()
    if out is not None:
        from bcgtui.cli.study import run_study

        run_study(
            given, request, out, exports, jobs=jobs or 1, scheduler=scheduler, force=force, as_json=as_json
        )
    elif jobs or scheduler:
        raise UsageError("--jobs and --scheduler are for a study. Add --out DIR.")
    elif len(given) == 1 and not given[0].is_dir():
        tell_of_unused_edits(given, request)
        _one(given[0], request, exports, force, as_json)
    elif exports:
        raise UsageError(f"--{next(iter(exports))} with several recordings needs a folder. Add --out DIR.")
    else:
        _several(given, request, as_json)


OPTIONS = [each for each in command.params if each.expose_value]


def _one(path: Path, request: Request, exports: Mapping[str, str], force: bool, as_json: bool) -> None:
    request = request.paired_with(path)
    printed = [kind for kind, name in exports.items() if name == _STDOUT]
    files = {
        kind: Path(name.replace(STEM, stem_of(path))) for kind, name in exports.items() if name != _STDOUT
    }
    if len(printed) + as_json > 1 or len({file.resolve() for file in files.values()}) < len(files):
        raise UsageError("Two outputs would go to the same place. Give each a different file.")
    for file in files.values():
        check_output(file, force, [*inputs_of(path, request), *registry().files])
    with progress_bar(path.name) as progress:
        outcome = examine(path, request, progress)
    # Files first, since stdout's reader may be gone. A full disk must not cost the summary either.
    try:
        for kind, file in files.items():
            write_text(file, outcome.export(kind))
    finally:
        if as_json or printed:
            streams.data().writelines(outcome.export("json" if as_json else printed[0]))
            streams.data().flush()
        else:
            streams.write(describe(outcome))
    if files:
        streams.say(f"Wrote {', '.join(map(str, files.values()))}")
    if printed and outcome.result.edits:
        streams.say(" ".join(outcome.result.edit_notes))
    if outcome.unscored:
        raise outcome.unscored


def _several(given: Sequence[Path], request: Request, as_json: bool) -> None:
    """One summary, or one line of JSON, after another."""
    make_plan(request.detector, request.settings)
    recordings, failed = find_recordings(given, request).recordings, 0
    tell_of_unused_edits(list(recordings.values()), request)
    for name, path in recordings.items():
        try:
            _one(path, request, {}, False, as_json)
        except BcgtuiError as error:
            failed += 1
            streams.say(f"{name} failed: {error}")
        if not as_json:
            streams.write()
    if failed:
        raise BcgtuiError(f"{failed:,} of {len(recordings):,} failed.")
