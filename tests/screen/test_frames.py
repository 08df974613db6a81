"""Every view, drawn from the events of real runs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from rich.cells import cell_len

from bcgtui.engine.client import LocalClient
from bcgtui.engine.messages import Notice, decode, encode
from bcgtui.engine.run import Run
from bcgtui.engine.spec import RunSpec
from bcgtui.ui.frame import draw_frame
from bcgtui.ui.grid import Grid
from bcgtui.ui.look import ASCII, UNICODE
from bcgtui.ui.model import Model
from bcgtui.ui.viewer import Viewer
from bcgtui.ui.views import VIEWS, available
from bcgtui_sdk.events import MarkerEvent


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


def test_sixteen_channels_can_all_be_reached_at_the_least_size():
    names = [f"c{number:02}" for number in range(16)]
    model = model_of(events_of("serial", 3, settings={"channels": ",".join(names)}, rate_hz=100))
    assert all(f"▸{name}" in text_of(model, (60, 20), selected=at) for at, name in enumerate(names))
    assert all(name in text_of(model, (100, 30)) for name in names)


def test_old_vitals_leave_the_screen_when_the_link_is_lost(model):
    shown = f"{model.current.heart_rate_bpm:.0f} bpm"
    model.add(replace(model.status, link="lost", link_message="Check the cable."))
    text = text_of(model)
    assert shown not in text
    assert all(each in text for each in ("-- bpm", "no-signal", "LINK LOST", "Check the cable."))


def test_movement_is_shaded_and_named():
    text = text_of(model_of(events_of("microbend", 65, scenario="postures")))
    assert all(each in text for each in (" movement ", "░", "-- bpm"))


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
