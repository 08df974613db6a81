"""Every view, drawn from the events of real runs."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pyte
import pytest
from rich.cells import cell_len

from bcgtui.engine.client import LocalClient
from bcgtui.engine.messages import Notice, StageTrace, Status, Trace, decode, encode, status_table
from bcgtui.engine.run import Run
from bcgtui.engine.spec import RunSpec
from bcgtui.ui.frame import draw_frame
from bcgtui.ui.grid import Grid
from bcgtui.ui.help import page_count
from bcgtui.ui.look import ASCII, UNICODE, Ink
from bcgtui.ui.model import Model
from bcgtui.ui.surface import Surface
from bcgtui.ui.viewer import Scale, Viewer
from bcgtui.ui.views import VIEWS, available
from bcgtui_sdk.events import Beat, MarkerEvent


def events_of(source, duration_s=40, **spec):
    """As a screen in another process gets them."""
    run = Run(RunSpec(source=source, emulate=True, speed=0, duration_s=duration_s, **spec), "test")
    client, events = LocalClient(run, is_screen=True), []
    run.start()
    while (news := client.poll(1)) is not None:
        events += [decode(encode(event)) for event in news]
    return events


def model_of(events):
    model = Model()
    for event in events:
        model.add(event)
    return model


def lines_of(model, size=(80, 24), glyphs=UNICODE, **choices):
    grid = Grid.blank(*size, glyphs)
    draw_frame(grid, model, model, Viewer(**choices))
    return ["".join(text for text, _ in grid.runs(y)) for y in range(grid.height)]


def text_of(model, *arguments, **choices):
    return "\n".join(lines_of(model, *arguments, **choices))


@pytest.fixture(scope="module")
def array_events():
    return events_of("ir-array", scenario="dead-channel", detector="interval-fusion")


@pytest.fixture
def model(array_events):
    return model_of(array_events)


def test_the_main_view_shows_the_rate_the_channels_and_their_beats(model):
    text = text_of(model)
    assert f"{model.current.heart_rate_bpm:.0f} bpm" in text
    assert all(each in text for each in ("ok", "head", "used", "flat: check the cable", "▾", "SIMULATED"))
    assert f"K {model.current.channels[0].kurtosis:.1f}" in text
    assert sum("\u2800" < char <= "\u28ff" for char in text) > 100


@pytest.mark.parametrize(
    ("view", "expected"),
    [
        ("stages", "threshold"),
        ("beat", "I-J"),
        ("spectrum", "heart, 1."),
        ("intervals", "now"),
        ("trend", "heart, bpm"),
        ("log", "link ok"),
        ("layout", "flat"),
    ],
)
def test_each_view_shows_its_own_subject(model, view, expected):
    assert expected in text_of(model, (100, 34), view=view)


def test_the_last_stages_of_a_detector_are_not_shown_as_those_of_the_next(model):
    model.add(replace(model.status, detector="envelope"))
    model.add(StageTrace("interval-fusion", "peak share", 10, [0.5], []))
    model.add(StageTrace("envelope", "band-pass", 100, [0.5], []))
    assert list(model.stages) == ["band-pass"]


def test_a_line_camera_has_its_pixel_line():
    assert "pixel 51" in text_of(model_of(events_of("speckle", 2)), view="pixels")


@pytest.mark.parametrize("size", [(1, 1), (39, 11), (40, 12), (60, 20), (80, 24), (111, 35), (200, 60)])
def test_every_view_fills_any_size_exactly_and_ascii_is_ascii(model, array_events, size):
    for each, glyphs in itertools.product((Model(), model_of(array_events[:4]), model), (UNICODE, ASCII)):
        for view in available(each):
            lines = lines_of(each, size, glyphs, view=view, help_page={"log": 1, "raw": 2}.get(view, 0))
            assert {cell_len(line) for line in lines} == {size[0]}
            assert glyphs is UNICODE or "".join(lines).isascii()
    assert set(available(model)) == set(VIEWS) - {"pixels"}


def model_of_channels(names, rate_hz=100):
    return model_of(events_of("serial", 3, settings={"channels": ",".join(names)}, rate_hz=rate_hz))


def test_long_names_are_shown_whole_where_there_is_room_and_else_still_told_apart():
    model = model_of_channels(["load_cell_left", "load_cell_right"])
    assert "load_cell_right K" in text_of(model, (120, 36))
    assert all(each in text_of(model, (60, 20)) for each in ("load…_left", "load…right"))


def test_a_board_that_is_too_slow_says_why_it_has_no_rate():
    assert "beats need 20 Hz" in text_of(model_of_channels(["cell"], rate_hz=10), (60, 20))


@pytest.mark.parametrize("size", [(60, 20), (80, 24), (200, 60)])
def test_the_heart_tile_says_that_somebody_is_there_and_marks_a_rate_from_the_spectrum(model, size):
    def marks():
        return [mark for mark in ("occupied", "from spectrum", "too low") if mark in text_of(model, size)]

    assert (model.status.in_bed, model.status.heart_rate_from) == (True, "beats")
    assert marks() == ["occupied"]
    model.add(replace(model.current, heart_rate_from="spectrum"))
    assert marks() == ["occupied", "from spectrum"]
    model.add(replace(model.status, rate_error=0.25))
    assert marks() == ["occupied", "too low"]
    model.add(replace(model.status, link="lost", rate_error=None))
    assert marks() == []


def test_sixteen_channels_can_all_be_reached_at_the_least_size():
    names = [f"c{number:02}" for number in range(16)]
    model = model_of_channels(names)
    assert all(f"▸{name}" in text_of(model, (60, 20), selected=at) for at, name in enumerate(names))
    assert all(name in text_of(model, (100, 30)) for name in names)


def test_old_vitals_leave_the_screen_when_the_link_is_lost(model):
    shown = f"{model.current.heart_rate_bpm:.0f} bpm"
    message = "The device that was at /dev/serial/by-id/usb-Arduino_Uno-if00 is gone. Check the cable."
    model.add(replace(model.status, link="lost", link_message=message))
    text = text_of(model)
    assert re.findall(r"\d+", text.split("\n")[2]) == [str(model.status.kept_beats)]
    assert message in " ".join(text.replace("│", " ").split())
    assert shown not in text
    assert all(each in text for each in ("-- bpm", "no-signal", "LINK LOST"))


def test_a_rate_that_is_off_is_told_beside_the_heart_rate_and_in_the_list_of_runs(model):
    model.add(replace(model.status, measured_rate_hz=400.0, rate_error=1.0))
    assert "50.0% too low" in lines_of(model, (60, 20))[5]
    assert "RATE OFF" in status_table([model.status])[1]


def test_a_run_that_does_not_answer_is_not_listed_as_starting():
    assert status_table([Status(name="bed3")])[1].split() == ["bed3", "-", "NO", "ANSWER", "-", "-", "-", "-"]


@pytest.mark.parametrize("size", [(60, 20), (80, 24), (120, 36), (160, 50)])
def test_a_whole_nights_tallies_fit(model, size):
    model.add(
        replace(model.status, kept_beats=38_412, doubtful_beats=1_096, movement_count=170, coverage=0.9)
    )
    text = text_of(model, size)
    assert all(each in text for each in ("38,412 kept", "1,096 doubtful", "170 movements", "90% coverage"))


def test_a_value_too_long_for_the_large_digits_is_not_shown_as_another(model):
    digits = []
    for rmssd_ms in (999, 1200):
        model.vitals[-1] = replace(model.current, rmssd_ms=rmssd_ms)
        digits.append([line[90:111] for line in lines_of(model, (160, 50))[2:7]])
    assert digits[0] != digits[1]
    assert "1200 ms" in text_of(model, (160, 50))


@pytest.mark.parametrize("size", [(60, 20), (80, 24), (120, 36), (120, 37), (160, 50)])
def test_the_help_is_never_cut(model, size):
    pages = "".join(text_of(model, size, help_page=page + 1) for page in range(page_count(size[1])))
    assert all(each in pages for each in ("stop the run", "(l: the log)", "5 min)", "a beat,", "a flat line"))


def test_a_long_log_can_be_scrolled_to_its_first_entry(model):
    for second in range(100):
        model.add(Notice(second, f"entry {second}."))
    assert "Up and down scroll" in text_of(model, view="log")
    assert "entry 0." in text_of(model, view="log", log_skipped=95)


def test_a_traces_scale_is_shown_and_returns_to_the_beats_soon_after_a_movement():
    model, wave = model_of_channels(["cell"]), np.sin(np.arange(1200) / 5)
    wave[100:900] *= 50
    model.add(Trace(3, 100, (0,), (wave.tolist(),), (wave.tolist(),)))
    label = next(line for line in lines_of(model) if "↕" in line)
    assert 2 < float(label.split()[1]) < 5


def test_what_the_filter_leaves_of_a_flat_line_is_drawn_flat():
    model, rounding = model_of_channels(["cell"]), 1e-12 * np.sin(np.arange(1300))
    model.add(Trace(3, 100, (0,), ([512.0] * 1300,), (rounding.tolist(),)))
    rows = [line for line in lines_of(model, (60, 20)) if any("\u2800" < char <= "\u28ff" for char in line)]
    assert len(rows) == 1


def test_a_channel_that_goes_flat_keeps_its_scale(model):
    viewer, foot = Viewer(), len(model.lanes) - 1
    assert model.channel_vitals(foot).reason == "flat"
    viewer.scales["filtered", foot] = held = Scale(-1.0, 1.0)
    draw_frame(Grid.blank(80, 24, UNICODE), model, model, viewer)
    assert viewer.scales["filtered", foot] == held


def test_the_waves_of_a_broad_beat_are_its_true_troughs():
    model, time_s = model_of_channels(["cell"]), np.arange(300, 1300) / 100
    from_beat_s = (time_s + 0.5) % 1 - 0.5
    wave = np.cos(2 * np.pi * from_beat_s / 0.4) * np.where(np.abs(from_beat_s) < 0.1, 2, 1)
    model.add(Trace(3, 100, (0,), (wave.tolist(),), (wave.tolist(),)))
    for second in range(4, 12):
        model.add(Beat(second, 1.0, 1.0))
    assert "I-J 200 ms   J-K 200 ms" in text_of(model, view="beat")


def test_movement_is_shaded_and_named():
    text = text_of(model_of(events_of("microbend", 65, scenario="postures")))
    assert all(each in text for each in (" movement ", "░", "-- bpm"))
    assert "⠉⠉⠉" not in text.split("\n")[8], "cut off at the top of its lane"


def test_the_noise_of_an_empty_seat_is_drawn_grey(model):
    model.vitals[-1] = replace(model.current, state="empty")
    draw_frame(grid := Grid.blank(80, 24, UNICODE), model, model, Viewer())
    assert set(grid.inks[(grid.codes > 0x2800) & (grid.codes <= 0x28FF)]) == {Ink.FAINT}


def test_a_new_warning_is_not_hidden_by_later_news(model):
    model.add(Notice(39, warning := "Nothing is being recorded, so this marker is not saved.", "warning"))
    model.add(MarkerEvent(39, "lights out"))
    assert warning in text_of(model, (60, 20))


def test_users_text_stays_text(model):
    model.add(MarkerEvent(39, "[bold red]x[/] \x1b[2J 心拍"))
    model.add(Notice(39, "\x07", "warning"))
    lines = lines_of(model, view="log")
    assert r"marker: [bold red]x[/] \x1b[2J 心拍" in "".join(lines)
    assert all(line.isprintable() and cell_len(line) == 80 for line in lines)


def test_a_frame_of_the_sweep_changes_few_cells(model):
    viewer, before, after = Viewer(), Grid.blank(120, 40, UNICODE), Grid.blank(120, 40, UNICODE)
    draw_frame(before, model, model, viewer)
    for lane in model.lanes:
        lane.filtered.add(lane.filtered.last(0.1).tolist())
        lane.raw.add(lane.raw.last(0.1).tolist())
    draw_frame(after, model, model, viewer)
    changes = list(after.changes(before))
    assert 0 < sum(end - start for _, start, end in changes) < 0.1 * 120 * 40
    for y, start, end in changes:
        before.codes[y, start:end] = after.codes[y, start:end]
    np.testing.assert_array_equal(before.codes, after.codes)


def test_the_changes_that_are_sent_are_few_and_leave_the_terminal_as_the_frame_is(model):
    sent, screen = [], pyte.Screen(120, 40)
    surface, stream = Surface(sent.append, has_colour=True), pyte.Stream(screen)
    surface.grid = Grid.blank(120, 40, UNICODE)
    for text, view in [("心拍 a", "log"), ("b心拍", "log"), ("", "beat"), ("", "raw"), ("", "raw")]:
        model.add(Notice(39, text))
        for lane in model.lanes:
            lane.raw.add(lane.raw.last(0.1).tolist())
        grid = Grid.blank(120, 40, UNICODE)
        draw_frame(grid, model, model, Viewer(view=view))
        surface.show(grid, free_rows=40)
        stream.feed(sent[-1])
        assert screen.display == ["".join(text for text, _ in grid.runs(y)) for y in range(40)]
        filled = [[screen.buffer[y][x].reverse for x in range(120)] for y in range(40)]
        np.testing.assert_array_equal(filled, grid.inks >= Ink.ALARM)
    assert len(sent[-1].encode()) < 2000
    assert (screen.cursor.x, screen.cursor.y) == (0, 0)
