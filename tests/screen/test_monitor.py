"""The monitor in Textual's test harness, fed with the events of real runs."""

import asyncio
import re
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from rich.cells import cell_len
from textual.geometry import Region

import bcgtui.ui
from bcgtui.cli.lines import plain_line
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Command, Notice, StageTrace, Status, Trace, decode, encode, status_table
from bcgtui.engine.run.run import Run
from bcgtui.engine.service.client import LocalClient
from bcgtui.ui.app import MonitorApp, RunScreen
from bcgtui.ui.colours import FAINT, GREEN
from bcgtui.ui.model import Model, SignalBuffer
from bcgtui.ui.plot import curve
from bcgtui.ui.settings import Scale, ViewSettings
from bcgtui.ui.views import VIEWS, available
from bcgtui.ui.views.lanes import Lane, scale_of
from bcgtui.ui.views.traces import Pane
from bcgtui_sdk.events import (
    Alert,
    Beat,
    Episode,
    EpisodeEvent,
    GapEvent,
    LinkEvent,
    MarkerEvent,
    Quantity,
    Start,
    Summary,
    Vitals,
)


def events_of(source, duration_s=40, **spec):
    """Run an emulator, and return its events as a screen in another process gets them."""
    run = Run(RunSpec(source=source, emulate=True, speed=0, duration_s=duration_s, **spec), "test")
    client, events = LocalClient(run, is_screen=True), []
    run.start()
    while (news := client.poll(1)) is not None:
        events += [decode(encode(event)) for event in news]
    return [event for event in events if not isinstance(event, Summary)]


def events_of_channels(names, rate_hz=100):
    return events_of("serial", 3, settings={"channels": ",".join(names)}, rate_hz=rate_hz)


def model_of(events):
    model = Model()
    for event in events:
        model.add(event)
    return model


def last(kind, events, **changes):
    return replace(next(event for event in reversed(events) if isinstance(event, kind)), **changes)


class QueuedClient:
    def __init__(self):
        self.queue, self.sent = [], []

    def poll(self, wait_s=0.0):
        events, self.queue = self.queue, []
        return events

    def send(self, command):
        self.sent.append(command)


@dataclass
class Frame:
    strips: list
    sent: list
    result: bool | None

    @property
    def lines(self):
        return [strip.text for strip in self.strips]

    @property
    def text(self):
        return "\n".join(self.lines)

    def has(self, *texts):
        return all(text in self.text for text in texts)


def frames(events, *steps, size=(80, 24), ascii_only=False, owns_run=True, **options):
    """Return the frame at the start, and after each step: keys, a list of events, a size or a function."""

    async def play():
        client, shown = QueuedClient(), []
        settings = ViewSettings(ascii_only=ascii_only)
        app = MonitorApp(RunScreen(client, settings, 0.001, first=events, owns_run=owns_run, **options))
        async with app.run_test(size=size, notifications=True) as pilot:
            for step in ([], *steps):
                if isinstance(step, str):
                    await pilot.press(*step.split())
                elif isinstance(step, tuple):
                    await pilot.resize_terminal(*step)
                elif isinstance(step, list):
                    # A status comes with every step, as from a run that is alive.
                    client.queue = [app.monitor.model.status, *step]
                    app.monitor.read_events()
                else:
                    step(app)
                for _ in range(3 if app.return_value is None else 0):
                    await pilot.pause(0)
                # Textual's public export is an SVG picture, from which lines cannot be read back.
                strips = app.screen._compositor.render_strips()
                shown.append(Frame(strips, list(client.sent), app.return_value))
        return shown

    return asyncio.run(play())


def frame(*arguments, **options):
    return frames(*arguments, **options)[-1]


def has_trace(text):
    return any("\u2800" < char <= "\u28ff" for char in text)


@pytest.fixture(scope="module")
def events():
    return events_of("ir-array", scenario="dead-channel", detector="interval-fusion")


def test_the_screen_uses_nothing_private_of_textual():
    for path in Path(bcgtui.ui.__file__).parent.rglob("*.py"):
        assert not re.search(r"\._driver|\._compositor|textual[\w.]*\._|\\x1b", path.read_text("utf-8")), path


def test_the_main_view_shows_the_rate_the_channels_and_their_beats(events):
    shown, vitals = frame(events), last(Vitals, events)
    assert shown.has(f"{vitals.heart_rate_bpm:.0f} bpm", f"K {vitals.channels[0].kurtosis:.1f}")
    assert shown.has("ok", "head", "used", "flat: check the cable", "▾", "SIMULATED")
    assert sum(map(has_trace, shown.text)) > 100


def test_quality_runs_from_0_to_1_as_in_check_and_the_report(events):
    assert frame(events).has(f"Q {last(Vitals, events).channels[0].quality:.2f}")


def test_each_view_shows_its_own_subject(events):
    subjects = ["threshold", "I-J", "heart, 1.", "now", "Heart, bpm", "00:00:00 link ok", "head of the bed"]
    first, *shown = frames(events, *"3456789", size=(100, 34))
    assert first.has("3 detector")
    for each, subject in zip(shown, subjects, strict=True):
        assert each.has(subject)
        assert not first.has(subject)


def test_the_last_signals_of_a_detector_are_not_shown_as_those_of_the_next(events):
    model = model_of([*events, last(Status, events, detector="envelope")])
    model.add(StageTrace("interval-fusion", "peak share", 10, [0.5], []))
    model.add(StageTrace("envelope", "band-pass", 100, [0.5], []))
    assert list(model.detector_signals) == ["band-pass"]


def test_a_line_camera_has_its_pixel_line():
    assert frame(events_of("speckle", 2), "9").has("pixel 51")


@pytest.mark.parametrize(
    ("size", "ascii_only"),
    [((1, 1), False), ((39, 11), True), ((40, 12), False), ((60, 20), True), ((111, 38), True)],
)
def test_every_view_and_dialog_fills_any_size_exactly_and_ascii_is_ascii(events, size, ascii_only):
    warning = [Notice(40, "zu groß 心拍", "warning")]
    keys = [*"23456789", "question_mark", "escape d", "n m", "escape", warning]
    for start, steps in ((events, keys), (events[:4], "2345678"), ([], ())):
        for each in frames(start, *steps, size=size, ascii_only=ascii_only):
            assert {cell_len(line) for line in each.lines} == {size[0]}
            assert each.text.isascii() or not ascii_only
    assert set(available(model_of(events))) == set(VIEWS) - {"pixels", "device"}


def test_a_screen_that_is_too_small_says_so_until_it_is_enlarged(events):
    small, large = frames(events, (200, 60), size=(39, 11))
    assert small.text.split() == ["Enlarge", "to", "60x20"]
    assert large.has("Heart", "Average beat", "Intervals", "Events", "x leave out")


def test_long_names_are_shown_whole_where_there_is_room_and_else_still_told_apart():
    wide, narrow = frames(
        events_of_channels(["left_load_cell_1", "left_load_cell_2"]), (60, 20), size=(120, 36)
    )
    assert wide.has("left_load_cell_2 K")
    assert narrow.has("left_…cell_1", "left_…cell_2")


def test_a_board_that_is_too_slow_says_why_it_has_no_rate():
    assert frame(events_of_channels(["cell"], rate_hz=10), size=(60, 20)).has("beats need 20 Hz")


@pytest.mark.parametrize("size", [(60, 20), (80, 24), (200, 60)])
def test_the_heart_tile_says_that_somebody_is_there_and_marks_a_rate_from_the_spectrum(events, size):
    steps = [last(Vitals, events, heart_rate_from="spectrum")], [last(Status, events, link="lost")]
    marks = [(each.has("occupied"), each.has("from spectrum")) for each in frames(events, *steps, size=size)]
    assert marks == [(True, False), (True, True), (False, False)]


def test_sixteen_channels_can_all_be_reached_at_the_least_size():
    names = [f"c{number:02}" for number in range(16)]
    *narrow, wide = frames(events_of_channels(names), *["down"] * 15, (100, 30), size=(60, 20))
    assert all(each.has(f"▸{name}") for each, name in zip(narrow, names, strict=True))
    assert wide.has(*names)


def test_old_vitals_leave_the_screen_when_the_link_is_lost(events):
    message = "The device that was at /dev/serial/by-id/[b]usb-Arduino_Uno-if00 is gone. Check the cable."
    shown = frame(events, [status := last(Status, events, link="lost", link_message=message)])
    assert re.findall(r"\d+", shown.lines[2]) == [str(status.kept_beats)]
    assert message in " ".join(shown.text.replace("│", " ").split())
    assert shown.has("-- bpm", "no-signal", "LINK LOST")


def test_old_vitals_leave_the_screen_when_the_run_falls_silent(events, monkeypatch):
    def wait(app):
        monkeypatch.setattr("bcgtui.ui.app._SILENT_AFTER_S", -1)
        app.monitor.read_events()

    assert frame(events, wait).has("-- bpm", "The run does not answer.")


@pytest.mark.parametrize("size", [(60, 20), (80, 24)])
def test_a_sample_rate_that_differs_is_told_calmly_and_the_vitals_keep_their_colour(events, size):
    status = last(Status, events, measured_rate_hz=100.0, rate_error=-0.2, speed=1, link="ok")
    before, after = frame(events, size=size), frame([*events, status], size=size)
    assert re.search(r"100\.0 Hz.* 125.*: rates corrected", after.lines[-2])
    assert after.strips[1:6] == before.strips[1:6]


def test_a_run_that_does_not_answer_is_not_listed_as_starting():
    assert status_table([Status(name="bed3")])[1].split() == ["bed3", "-", "NO", "ANSWER", "-", "-", "-", "-"]


def test_a_whole_nights_counts_fit(events):
    night = last(Status, events, kept_beats=38_412, doubtful_beats=1_096, movement_count=170, coverage=0.9)
    for each in frames([*events, night], (60, 20), (120, 36), (160, 50)):
        assert each.has("38,412 kept", "1,096 doubtful", "170 movements", "90% coverage")


def test_a_value_too_long_for_the_large_digits_is_not_shown_as_another(events):
    steps = ([last(Vitals, events, rmssd_ms=value)] for value in (999, 1200))
    _, short, long = frames(events, *steps, size=(200, 50))
    left = short.lines[1].index("RMSSD")
    assert "▄" in short.lines[2][left : short.lines[2].index("999 ms")]
    assert long.lines[2][left - 1 :].startswith("1200 ms")


def test_the_time_of_day_is_told_from_elapsed_time(events):
    before = datetime.now()
    title = frame(events).lines[0]
    assert any(f"time {moment:%H:%M}  elapsed 00:00:40" in title for moment in (before, datetime.now()))


@pytest.mark.parametrize(
    ("start_time", "expected"), [("2024-03-01T23:59:30", "recorded at 00:00"), (None, "")]
)
def test_a_file_shows_when_it_was_recorded_and_never_the_present_time(events, start_time, expected):
    start = last(Start, events, live=False, start_time=start_time)
    title = frame([start, last(Status, events)], size=(100, 24)).lines[0]
    assert title.partition("SIMULATED")[2].partition("elapsed")[0].strip() == expected


@pytest.mark.parametrize("cause", [Vitals(2, "movement"), Vitals(2, "no-signal"), GapEvent(1.5, 0.3, "lost")])
def test_starting_is_called_settling_after_a_movement_or_a_gap(events, cause):
    first, later = frames([last(Start, events), Vitals(1, "starting")], [cause, Vitals(3, "starting")])
    assert " starting " in first.lines[1]
    assert " settling " in later.lines[1]


@pytest.mark.parametrize("size", [(60, 20), (80, 24), (120, 40)])
def test_the_help_begins_with_the_words_on_the_screen_and_is_never_cut(events, size):
    _, first, *others = frames(events, *["question_mark"] * 3, size=size)
    assert first.has("K          kurtosis", "quality, 0 to 1", "kept       beats", "lost       samples")
    pages = "".join(each.text for each in (first, *others))
    assert all(each in pages for each in ("stop the run", "the log", "take it back", "a flat line"))
    assert any(each.has("? help") for each in others)


def test_the_footer_and_the_help_list_only_keys_that_work(events):
    live = frames(events, "question_mark", size=(160, 60), owns_run=False)
    file = frames([*events, last(Start, events, live=False)], "question_mark", size=(160, 60))
    assert [each[0].has("p pause") for each in (live, file)] == [False, True]
    assert [each[1].has("5 min back") for each in (live, file)] == [False, True]
    assert [each[0].has("q leave") for each in (live, file)] == [True, False]


def test_the_footer_cuts_no_key_in_two(events):
    wide, *others = frames(events, (60, 20), (47, 20), size=(160, 20))
    for each in others:
        assert wide.lines[-1].startswith(each.lines[-1].rstrip() + "  ")


@pytest.mark.parametrize(
    ("key", "commands", "result"),
    [("r", 1, None), ("d", 1, None), ("q", 0, True), ("Q", 0, True), ("ctrl+q", 0, True)],
)
def test_no_single_key_ends_a_recording_or_switches_the_detector(events, key, commands, result):
    recording = [*events, last(Status, events, recording="night.edf")]
    *before, agreed = frames(recording, f"{key} {key} enter", "n", key, "escape", key, "y")
    assert before[1].has("y yes, n no")
    assert all((each.sent, each.result) == ([], None) for each in before)
    assert (len(agreed.sent), agreed.result) == (commands, result)


def test_ctrl_c_quits_at_once_even_from_a_question(events):
    assert frame([*events, last(Status, events, recording="night.edf")], "r", "ctrl+c").result is True


def test_a_second_r_does_not_end_the_recording_that_the_first_is_starting(events):
    assert frame(events, "r r").sent == [Command("record")]


def test_agreeing_to_end_a_recording_that_has_ended_starts_no_new_one(events):
    recording = [*events, last(Status, events, recording="night.edf")]
    assert frame(recording, "r", [last(Status, events)], "y").sent == []


def test_a_marker_has_the_time_of_its_key_and_its_text_is_not_taken_for_keys(events):
    shown = frame(events, "m", [last(Vitals, events, time_s=45)], "q r d enter", "m x escape")
    assert (shown.sent, shown.result) == ([Command("mark", "qrd", 40)], None)


def test_a_new_warning_is_shown_whole_and_an_old_one_only_logged(events):
    text = "Nothing is being recorded, so the marker [b]lights out is not saved. Press r to record."
    steps = [Notice(1, text, "warning")], [Notice(40, text, "warning"), MarkerEvent(40, "lights out")]
    _, old, new = frames(events, *steps, size=(60, 20))
    assert text in " ".join(new.text.replace("│", " ").split())
    assert not old.has("Press r")


def test_under_a_dialog_the_vitals_stay_live_and_the_rest_catches_up_when_it_closes(events):
    steps = [last(Vitals, events, heart_rate_bpm=123.0)], [last(Status, events, kept_beats=777)]
    lines = []

    def read(app):
        lines.append("".join(each.render_line(0).text for each in app.monitor.query("HeartTile, BeatsTile")))

    closed = frame(events, "d", *steps, read, "n")
    assert "123 bpm" in lines[0]
    assert "777 kept" not in lines[0]
    assert closed.has("777 kept")


def test_a_frozen_view_holds_still_while_the_vitals_go_on(events):
    later = [last(Vitals, events, time_s=41, heart_rate_bpm=123.0), last(Trace, events, start_s=41)]
    _, frozen, still, thawed = frames(events, "space", later, "space")
    assert still.has("FROZEN", "123 bpm")
    assert frozen.lines[7:-2] == still.lines[7:-2] != thawed.lines[7:-2]


def test_a_long_log_can_be_scrolled_to_its_first_entry(events):
    entries = [Notice(second, f"entry {second}.") for second in range(20)]
    _, newest, oldest = frames(events + entries, "l", "down " * 7)
    assert newest.has("Up and down scroll")
    assert [each.has("entry 0.") for each in (newest, oldest)] == [False, True]


def with_trace(raw, filtered):
    return [*events_of_channels(["cell"]), Trace(3, 100, (0,), (list(raw),), (list(filtered),))]


def test_a_traces_scale_is_shown_and_returns_to_the_beats_soon_after_a_movement():
    wave = np.sin(np.arange(1200) / 5)
    wave[100:900] *= 50
    label = next(line for line in frame(with_trace(wave, wave)).lines if "↕" in line)
    assert 2 < float(label.split()[1]) < 5


def test_what_the_filter_leaves_of_a_flat_line_is_drawn_flat():
    shown = frame(with_trace([512.0] * 1300, 1e-12 * np.sin(np.arange(1300))), size=(60, 20))
    assert sum(map(has_trace, shown.lines)) == 1


def test_a_channel_that_goes_flat_keeps_its_scale(events):
    model, held = model_of(events), Scale(-1.0, 1.0)
    settings = ViewSettings(scales={("filtered", 0): held, ("filtered", 3): held})
    assert model.channel_vitals(3).reason == "flat"
    assert [scale_of(model, settings, Lane(at, "filtered", 3)) == held for at in (0, 3)] == [False, True]


def test_the_waves_of_a_broad_beat_are_its_true_troughs():
    from_beat_s = (np.arange(300, 1300) / 100 + 0.5) % 1 - 0.5
    wave = np.cos(2 * np.pi * from_beat_s / 0.4) * np.where(np.abs(from_beat_s) < 0.1, 2, 1)
    beats = [Beat(second, 1.0, 1.0) for second in range(4, 12)]
    assert frame(with_trace(wave, wave) + beats, "4").has("I-J 200 ms   J-K 200 ms")


def test_a_curve_rises_with_its_values_and_never_bridges_a_hole():
    assert curve(np.array([0, 1, 2, 3, np.nan, np.nan, 7, 7]), 0, 7, 4, 2) == ["   ⠉", "⡠⠊  "]


def test_a_buffer_keeps_samples_at_their_times_and_invents_none():
    buffer = SignalBuffer(1)
    buffer.add([1.0, 2.0], 0)
    buffer.add([5.0], 4)
    np.testing.assert_array_equal(buffer.samples(-1, 6), [np.nan, 1, 2, np.nan, np.nan, 5, np.nan])
    buffer.add(list(range(100)))
    np.testing.assert_array_equal(buffer.last(46), [np.nan, *range(55, 100)])


def test_movement_is_shaded_and_named():
    shown = frame(events_of("microbend", 65, scenario="postures"))
    assert shown.has(" movement ", "░", "-- bpm")
    assert "⠉⠉⠉" not in shown.lines[8], "cut off at the top of its lane"


def test_the_noise_of_an_empty_seat_is_drawn_grey(events):
    occupied, empty = (
        {segment.style for strip in each.strips for segment in strip if has_trace(segment.text)}
        for each in frames(events, [last(Vitals, events, state="empty")])
    )
    assert GREEN in occupied
    assert empty == {FAINT}


def test_users_text_stays_text(events):
    shown = frame(
        events, [MarkerEvent(39, "[bold red]x[/] \x1b[2J 心拍"), Notice(39, "\x07", "warning")], "l"
    )
    assert shown.has(r"marker: [bold red]x[/] \x1b[2J 心拍")
    assert all(line.isprintable() and cell_len(line) == 80 for line in shown.lines)


def test_a_frame_of_the_sweep_repaints_all_that_changed_and_little_else(events):
    regions = []

    def watch(app):
        for pane in app.screen.query(Pane):
            pane.refresh = lambda *parts, pane=pane: (
                regions.extend(each + pane.region.offset for each in parts) or Pane.refresh(pane, *parts)
            )

    start = last(Trace, events, start_s=42.5, raw=([0.0],) * 4, filtered=([0.0],) * 4)
    more = replace(start, start_s=42.51, raw=([1.0] * 12,) * 4, filtered=([1.0] * 12,) * 4)
    _, before, after = frames([*events, start], watch, [more], size=(100, 30))
    cells = Region(0, 0, 100, 30)
    changed = [
        (x, y)
        for y in cells.line_range
        for x in cells.column_range
        if before.lines[y][x] != after.lines[y][x]
    ]
    assert changed
    assert all(any(each.contains(*cell) for each in regions) for cell in changed)
    assert all(each.width <= 14 and any(each.contains(*cell) for cell in changed) for each in regions)


@pytest.fixture
def eight_more(events):
    more = tuple(Quantity(f"q{at}", f"[b]{at}\x1b", "ms", 1) for at in range(8))
    return [
        replace(each, quantities=each.quantities + more) if isinstance(each, Start) else each
        for each in events
    ]


def test_an_episode_is_logged_by_its_label(events):
    told = [
        replace(each, episode_labels={"snore": "Snoring"}) if isinstance(each, Start) else each
        for each in events
    ]
    *_, log = frames([*told, EpisodeEvent(Episode("snore", 3)), EpisodeEvent(Episode("snore", 3, 5))], "l")
    assert log.has("Snoring began", "Snoring ended, after 00:00:05")


def test_eight_more_quantities_all_show_and_their_labels_stay_text(eight_more):
    vitals = last(Vitals, events := eight_more, values={f"q{at}": 12.34 for at in range(8)})
    for each in frames([*events, vitals], (120, 40), (200, 50)):
        assert each.has(*(rf"[b]{at}\x1b" for at in range(8)), "head", "foot")
        assert each.text.count("12.3 ms") == 8


def test_quantities_that_do_not_fit_are_counted_and_the_trend_scrolls_to_them(eight_more):
    tiles, first, scrolled = frames(eight_more, "7", "down " * 12, size=(60, 20))
    assert tiles.has("2 more: see trend")
    assert [each.has(r"[b]7\x1b, ms") for each in (first, scrolled)] == [False, True]


def test_an_alert_shows_in_words_and_colour_and_rings_until_it_is_acknowledged(events, monkeypatch):
    rings = []
    monkeypatch.setattr(MonitorApp, "bell", lambda _: rings.append(1))
    old, new = Alert(5, "no-rate", True, "No rate."), Alert(9, "x>1", True, "[b]Too\x1b high.")
    quiet = last(Status, events, alerts=(old,), acknowledged=(old.rule,))
    loud = replace(quiet, alerts=(old, new))
    counts = []

    def count(app):
        counts.append(len(rings))

    def wait(app):
        app.monitor._rung_at_s -= 60

    steps = count, [new, loud], [], count, wait, [], count, "a", [replace(quiet, alerts=())], "a", count
    shown = frames([*events, quiet], *steps)
    assert counts == [0, 1, 2, 2]
    assert [line.split() for line in shown[3].lines[-4:-2]] == [
        ["ALERT", "00:00:09", "[b]Too\\x1b", "high."],
        ["seen", "00:00:05", "No", "rate."],
    ]
    assert any(each.style.color.name == "red" for each in shown[3].strips[-4] if "ALERT" in each.text)
    assert [shown[at].has("a alert seen") for at in (1, 4, -1)] == [False, True, False]
    assert shown[-1].sent == [Command("acknowledge", "x>1")]
    assert not shown[-1].has("No rate.")


def test_the_link_of_a_further_device_is_not_taken_for_the_first_ones(events):
    lost = LinkEvent(30, "lost", "ecg: Unplugged.", device="ecg")
    shown = frame([*events, lost, last(Status, events, other_links={"ecg": "lost"})], size=(120, 24))
    assert shown.has("link ok · ecg lost", "link to ecg lost")
    assert model_of([*events, lost]).lost_at_s == 0
    assert plain_line(lost) == "00:00:30  link to ecg lost  Unplugged."


@pytest.mark.parametrize("value", [1e-300, np.float64(0.1), np.nan])
def test_a_trace_reaches_the_screen_as_it_was_sent(value):
    sent = Trace(np.float64(1.5), 100, (0, 2), ([1.0, value], [2.0, 3.0]), ([value, 0.0], [-1.0, 1e30]))
    np.testing.assert_equal(vars(decode(encode(sent))), vars(sent))
