"""A run as lines of text or JSON, for scripts, logs and plain terminals."""

from __future__ import annotations

import json

from bcgtui.engine.messages import InternalEvent, alert_text, link_name, link_reason
from bcgtui.engine.run.readings import reading_channels, reading_text
from bcgtui.quantities import Mean, Moment, episode_text, hrv_left_out, measure_rows, plotted, value_of
from bcgtui.text import clock, counted, dead_channels, figure, printable, spike_counts, table
from bcgtui_sdk.events import (
    Alert,
    EpisodeEvent,
    Event,
    GapEvent,
    LinkEvent,
    MarkerEvent,
    Movement,
    Start,
    Summary,
    Vitals,
)


def json_line(event: Event) -> str | None:
    return None if isinstance(event, InternalEvent) else json.dumps(event.to_json(), allow_nan=False)


def plain_line(event: Event, start: Start | None = None) -> str | None:
    match event:
        case Start():
            return printable(describe_start(event))
        case Vitals():
            text = (
                f"{event.state:9}  heart {figure(event.heart_rate_bpm):>3} bpm  "
                f"breathing {figure(event.breathing_rate_bpm):>2} /min"
            )
            for each in plotted(start)[2:]:
                text += (
                    f"  {each.label} {figure(value_of(event, each.key), each.digits):>3} {each.unit}".rstrip()
                )
            if start and event.readings:
                for name, index in reading_channels(start).items():
                    text += f"  {name} {reading_text(event.readings.get(name), start.channels[index].unit)}"
            text += "  from spectrum" * (event.heart_rate_from == "spectrum")
        case EpisodeEvent(episode):
            return printable(f"{clock(episode.time_s)}  {episode_text(start, episode)}")
        case GapEvent():
            text = f"gap of {event.duration_s:g} s: {event.cause}"
        case Movement():
            text = f"movement of {event.duration_s:g} s"
        case MarkerEvent():
            text = f"marker {event.text}"
        case LinkEvent():
            text = f"{link_name(event)} {event.state}  {link_reason(event)}"
        case Alert():
            text = alert_text(event)
        case Summary():
            return "\n".join(summary_lines(event, start))
        case _:
            return None
    return printable(f"{clock(event.time_s)}  {text}".rstrip())


def describe_start(start: Start) -> str:
    rates = sorted({channel.rate_hz for channel in start.channels if channel.name in start.analysed})
    at = " and ".join(f"{rate_hz:.7g}" for rate_hz in rates)
    simulated = " (simulated)" if start.simulated else ""
    if not start.analysed:
        return f"{start.source}{simulated}"
    return f"{start.source}{simulated}: {', '.join(start.analysed)} at {at} Hz, detector {start.detector}"


def summary_lines(summary: Summary, start: Start | None = None, moment: Moment | None = None) -> list[str]:
    states = ", ".join(f"{state} {clock(seconds)}" for state, seconds in summary.state_s.items())
    beats = counted(summary.beat_count, "beat")
    hrv = Mean.of(summary, "rmssd_ms").words(
        f"RMSSD {figure(summary.rmssd_ms, 0, 'ms')}, SDNN {figure(summary.sdnn_ms, 0, 'ms')}, "
        f"pNN50 {figure(summary.pnn50_percent, 0, '%').replace(' ', '')}"
    )
    rows = {
        "Subject": start.subject if start else "",
        "Summary": f"{clock(summary.duration_s)}, {summary.samples:,} samples, {summary.lost_samples:,} lost",
        "Heart rate": f"{Mean.of(summary, 'heart_rate_bpm').text('bpm')}; {beats}, "
        f"coverage {summary.coverage:.0%}",
        "Breathing": Mean.of(summary, "breathing_rate_bpm").text("/min"),
        "HRV": hrv,
        # It has no label, since it goes on from the line above.
        "": hrv_left_out(summary),
        "Movements": f"{summary.movement_count}"
        + (f", {summary.movements_per_hour:g} an hour" if summary.movements_per_hour else ""),
        "States": states,
        "Link": f"{summary.measured_rate_hz:.2f} Hz measured" if summary.measured_rate_hz else "",
        "Damaged": f"{summary.corrupt_frames:,} frames" if summary.corrupt_frames else "",
        "Spikes": f"{spike_counts(summary.spikes)}; replaced in the analysis" if summary.spikes else "",
        "Dead": f"{dead}: a flat line or no values" if (dead := dead_channels(summary)) else "",
        "Unpublished": f"{summary.unpublished:,} messages" if summary.unpublished else "",
        "Recorded": ", ".join(summary.recordings),
    }
    if start and not start.channels:
        # A list of beats says nothing of these, and a 0 would.
        rows |= {"Summary": clock(summary.duration_s), "Breathing": "", "Movements": ""}
    if tally := summary.reference:
        rows["Reference"] = f"{tally.true:,} true, {tally.false:,} false, {tally.missed:,} missed"
    lines = [printable(f"{label:12}{text}") for label, text in rows.items() if text]
    lines += [
        printable(f"{'' if at else 'Notes':12}{text}")
        for at, text in enumerate(start.user_notes if start else ())
    ]
    if measured := measure_rows(start, summary, moment):
        lines += ["", *table(measured)]
    return lines + [printable(text) for text in summary.failed_measures.values()]
