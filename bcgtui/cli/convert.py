"""`bcgtui convert`"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import click

from bcgtui.analysis.edits import EDITS_ENDING
from bcgtui.analysis.result import Result
from bcgtui.analysis.selection import select_channels
from bcgtui.cli import shared, streams
from bcgtui.cli.summary import progress_bar
from bcgtui.cli.unused_edits import tell_of_unused_edits
from bcgtui.config.plan import make_plan
from bcgtui.export.convert.cut import Cut
from bcgtui.export.convert.findings import labels_of, note_on
from bcgtui.export.convert.writing import write_cut
from bcgtui.export.moments import describe_span
from bcgtui.files.opening import open_file
from bcgtui.files.outputs import check_output
from bcgtui.files.recording.formats import SUFFIXES
from bcgtui.registry import registry
from bcgtui.study.finding import inputs_of
from bcgtui.study.recording import Request, examine
from bcgtui.text import counted
from bcgtui_sdk import SourceInfo, UsageError


@click.command("convert", cls=shared.Command)
@click.argument("path", metavar="IN", type=click.Path(path_type=Path))
@click.argument("out", metavar="OUT", type=click.Path(path_type=Path))
@click.option("--start", metavar="T", help="Start at this time. Default: the start of IN.")
@click.option("--end", metavar="T", help="End at this time. Default: the end of IN.")
@shared.channels_option(help="Keep only these channels. Give names, or numbers from 1. Default: all.")
@click.option("--annotate", is_flag=True, help="Add the beats and episodes that `night` finds.")
@click.option("--edits", metavar="FILE", help="With --annotate: apply the edits from `review`.")
@shared.detector_option
@shared.rate_option
@shared.force_option
def command(
    path: Path,
    out: Path,
    start: str | None,
    end: str | None,
    channels: tuple[str, ...],
    annotate: bool,
    edits: str | None,
    detector: str | None,
    rate_hz: float | None,
    force: bool,
) -> None:
    """Save the recording IN, or a part of it, as OUT. OUT is an .edf, .bdf or .csv file.

    T is seconds from the start (90.5), a time of day (23:30 or 23:30:15), or a date and time
    (2025-03-01T23:30). Gaps, markers and clock times are kept.

    \b
    bcgtui convert night.edf minute.csv --start 600 --end 660
    bcgtui convert night.csv night.edf --start 23:30 --end 06:00 --annotate
    """
    if out.suffix.lower() not in SUFFIXES:
        raise UsageError(f"Cannot tell which format to write to {out}. End its name in .edf, .bdf or .csv.")
    if out.name.lower().endswith(EDITS_ENDING):
        raise UsageError(f"A name that ends in {EDITS_ENDING} is for edits. Choose another name.")
    if not annotate and (detector or edits is not None):
        raise UsageError("--detector and --edits are for the beats of --annotate. Add --annotate.")
    request = Request(detector=detector, rate_hz=rate_hz, edits=edits, hindsight=True)
    paired = request.paired_with(path)
    source = open_file(path, rate_hz)
    check_output(out, force, [*source.paths, *inputs_of(path, paired), *registry().files])
    cut = Cut(source, start, end, channels)
    if annotate:
        tell_of_unused_edits([path], request)
        result = _analyze(path, source.info, paired, channels)
        labels = list(labels_of(result, cut))
        note = note_on(labels, result)
        said = [note, *result.edit_notes, *write_cut(cut, out, labels, [note])]
    else:
        said = write_cut(cut, out)
    if cut.asked_start_s - cut.start_s > 1 / max(each.rate_hz for each in cut.info.channels):
        said.append("The cut starts earlier than asked, at a moment when every channel has a sample.")
    span = describe_span(source.info, cut.start_s, cut.end_s)
    wrote = f"Wrote {out}: {counted(len(cut.info.channels), 'channel')}, {span}."
    streams.say("\n".join([wrote, *said, *source.info.notes]))


def _analyze(path: Path, info: SourceInfo, request: Request, names: tuple[str, ...]) -> Result:
    """Analyse as `analyze --hindsight` does. Only if that cannot choose channels, take the kept ones."""
    plan = make_plan(request.detector, recorded=info.settings)
    try:
        select_channels(info.channels, plan.detector.accepts, plan.channel_names)
    except UsageError:
        request = replace(request, channels=names)
    with progress_bar(path.name) as progress:
        return examine(path, request, progress).result
