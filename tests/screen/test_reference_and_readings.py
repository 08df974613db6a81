"""The reference's lane and marks, and the slow readings, from a run to the screen and to scripts."""

import json
from dataclasses import replace

import numpy as np
import pytest
from edfio import Edf, EdfSignal

from bcgtui.cli.lines import json_line, plain_line
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import EcgTrace, ReferenceMarks, Status, Trace, decode, encode
from bcgtui.engine.run.history import History
from bcgtui.engine.run.readings import LatestReadings, reading_channels
from bcgtui.engine.run.run import Run
from bcgtui.engine.service.client import LocalClient
from bcgtui.ui.views import available
from bcgtui_sdk import Block, Body, Channel, Gap
from bcgtui_sdk.events import LinkEvent, Start, Summary, Vitals
from made_up import rings, times_s
from screen.test_monitor import events_of, frame, frames, has_trace, last, model_of
from support import only

MAT = Channel("mat", 50)
WARMTH = Channel("warmth", 1, role="other", unit="°C", scale=0.01, offset=20)
FALSE_AT, MISSED_AT = 52, 48


def played(path, **spec):
    run = Run(RunSpec(source=str(path), speed=0, **spec), "test")
    client, events = LocalClient(run, is_screen=True), []
    run.start()
    while (news := client.poll(1)) is not None:
        events += [decode(encode(event)) for event in news]
    return events


@pytest.fixture(scope="module")
def beats_s():
    return Body("rest", 0).beats_s(50)


@pytest.fixture(scope="module")
def file_events(tmp_path_factory, beats_s):
    """Play a file whose ECG lacks one of the mat's beats, and whose mat lacks one of the ECG's."""
    mat = rings(times_s(50, 100), np.delete(beats_s, MISSED_AT) + 0.2)
    ecg = sum(np.exp(-(((times_s(50, 250) - at_s) / 0.01) ** 2)) for at_s in np.delete(beats_s, FALSE_AT))
    noise = np.random.default_rng(0).normal(0, 0.005, len(ecg))
    signals = [
        EdfSignal(mat + noise[: len(mat)], 100, label="mat"),
        EdfSignal(ecg + noise, 250, label="ECG", physical_dimension="mV"),
        EdfSignal(np.arange(50.0), 1, label="temp", physical_dimension="degC"),
    ]
    Edf(signals).write(path := tmp_path_factory.mktemp("lanes") / "both.edf")
    return played(path, reference="ECG", detector="interval-fusion")


@pytest.fixture(scope="module")
def shown_events(file_events):
    return [each for each in file_events if not isinstance(each, Summary)]


def test_the_marks_agree_with_the_counts(file_events, beats_s):
    model, tally = model_of(file_events), last(Summary, file_events).reference
    assert (len(model.false_s), len(model.missed_s)) == (tally.false, tally.missed)
    assert len(model.reference_s) == pytest.approx(tally.true + tally.missed, abs=1)
    assert np.abs(np.array(model.false_s) - beats_s[FALSE_AT] - 0.2).min() < 0.15
    found_s = np.array([each.time_s for each in model.beats])
    missed_s = [each for each in beats_s if np.abs(found_s - each - 0.2).min() > 0.15]
    assert missed_s
    assert list(model.missed_s) == pytest.approx(missed_s, abs=0.02)


@pytest.mark.parametrize("ascii_only", [False, True])
def test_the_ecg_has_a_lane_below_the_marks_of_the_reference(shown_events, ascii_only):
    events = [each for each in shown_events if not isinstance(each, ReferenceMarks)]
    shown = frame([*events, ReferenceMarks([46.5, 47.5], [47.5], [49.0])], ascii_only=ascii_only)
    at = next(y for y, text in enumerate(shown.lines) if text.startswith(" reference"))
    top = shown.lines[next(y for y, text in enumerate(shown.lines) if "filtered" in text) + 1]
    reference, missed = shown.lines[at].index("^" if ascii_only else "▴"), shown.lines[at].index("M")
    assert (top.index("F") - missed) / (missed - reference) == pytest.approx(1.5, abs=0.4)
    below = "".join(shown.lines[at + 1 : -2])
    assert "ECG" in below
    assert shown.text.isascii() if ascii_only else has_trace(below)


def test_the_window_is_long_enough_to_show_a_verdict_and_the_help_explains_it(shown_events):
    first, zoomed, *pages = frames(shown_events, "plus", "?", "?")
    assert first.has(" 15 s")
    assert zoomed.has(" 10 s")
    assert any(page.has("missed: a beat", "false: a beat") for page in pages)


def test_the_lanes_fit_the_smallest_screens(shown_events):
    small, tiny = frames(shown_events, (40, 12), size=(60, 20))
    assert small.has("mat", "reference", "ECG", "temp 49 degC")
    assert tiny.has("temp 49 degC")


def test_a_screen_that_attaches_gets_the_lane_and_the_marks(file_events):
    history = History()
    for event in file_events:
        history.add(event)
    early, late = model_of(file_events), model_of(history.snapshot())
    assert (late.missed_s, late.false_s) == (early.missed_s, early.false_s)
    np.testing.assert_array_equal(late.ecg.raw.last(30), early.ecg.raw.last(30))


def test_a_late_ecg_is_drawn_at_its_own_time_and_does_not_move_the_sweep(shown_events):
    model = model_of(each for each in shown_events if not isinstance(each, EcgTrace))
    model.add(EcgTrace(45.0, 100.0, (1,), ([7.0] * 100,), ([7.0] * 100,)))
    assert model.now_s == 50
    assert np.flatnonzero(model.ecg.raw.samples(4400, 5000) == 7).tolist() == [*range(100, 200)]


def test_a_live_ecg_has_a_lane_and_is_not_analysed():
    settings = {"channels": "mat,lead,load", "ecg": "lead"}
    events = events_of("serial", 6, settings=settings, rate_hz=250, reference="lead")
    model = model_of(events)
    assert model.ecg.channel.name == "lead"
    assert np.isfinite(model.ecg.raw.last(5)).all()
    assert [each.channel.name for each in model.channels] == ["mat", "load"]


def test_nothing_more_is_sent_without_a_reference_or_a_reading():
    events = events_of("microbend", 3)
    assert only(Trace, events)
    assert not only(EcgTrace | ReferenceMarks, events)
    assert "readings" not in json_line(last(Vitals, events))
    assert "device" not in available(model_of(events))
    assert not frame(events).has("reference")


def test_each_second_of_a_file_has_its_own_reading_at_any_speed(file_events):
    vitals = only(Vitals, file_events)
    assert [each.readings["temp"] for each in vitals] == pytest.approx(range(50), abs=0.001)
    assert json.loads(json_line(vitals[-1]))["readings"] == {"temp": pytest.approx(49)}
    assert "  temp 49 degC" in plain_line(vitals[-1], last(Start, file_events))


def start_of(*channels, live=True):
    return Start(source="bed", detector="any", channels=(MAT, *channels), analysed=("mat",), live=live)


def test_only_readings_count_and_not_waveforms_or_pixels():
    slow = Channel("load", 50, role="other", note="a slow reading")
    others = [Channel(name, 50, role="other") for name in ("hr", "resp", "hr")]
    far = Channel("seat", 50, role="other", device="chair")
    assert reading_channels(start_of(WARMTH, slow, *others, far)) == {
        "warmth": 1,
        "load": 2,
        "hr": 3,
        "hr (6)": 5,
    }
    pixels = [Channel(f"x{at}", 100, role="other") for at in range(20)]
    recorded = start_of(replace(slow, note=""), others[1], far, *pixels, live=False)
    assert reading_channels(recorded) == {"load": 1}


@pytest.mark.parametrize(
    ("item", "time_s", "value"),
    [
        (None, 1, 21.51),
        (None, 5, 21.51),
        (None, 8, None),
        (Gap(1.0), 2, None),
        (Gap(1.0, groups=(0,)), 2, 21.51),
        (Block(np.array([[np.nan]]), 1), 2, None),
        (LinkEvent(1, "lost"), 2, None),
        (LinkEvent(1, "lost", device="chair"), 2, 21.51),
    ],
)
def test_a_reading_is_in_its_unit_and_is_missing_rather_than_stale(item, time_s, value):
    readings = LatestReadings(start_of(WARMTH))
    readings.add(Block(np.array([[151.0]]), 1))
    readings.add(item)
    assert readings.fill([Vitals(time_s, "ok")], False)[0].readings == {"warmth": value}


def test_a_lost_link_hides_the_readings_of_its_own_device_only():
    start = start_of(WARMTH, Channel("hr", 1, role="other", unit="bpm", device="watch"))
    vitals = Vitals(1, "ok", readings={"warmth": 21.5, "hr": 63})

    def status(link, watch):
        return [Status(source="bed", time_s=1, link=link, other_links={"watch": watch})]

    both, first, second, view = frames(
        [start, vitals, *status("ok", "ok")], status("lost", "ok"), status("ok", "lost"), "9"
    )
    assert both.has("warmth 21.5 °C   hr 63 bpm")
    assert first.has("warmth --   hr 63 bpm")
    assert second.has("warmth 21.5 °C   hr --")
    rows = [" ".join(each.split()) for each in view.lines]
    assert rows[rows.index("bed link ok") :][:4] == [
        "bed link ok",
        "warmth 21.5 °C",
        "watch link lost",
        "hr --",
    ]
    assert model_of([start, vitals, Status(time_s=9, link="ok")]).reading("warmth") is None


def test_readings_that_do_not_fit_are_in_the_device_view_and_their_names_stay_text():
    channels = [Channel(f"[b]\x1b{at}", 1, role="other", unit="\x07") for at in range(30)]
    start, vitals = start_of(*channels), Vitals(1, "ok", readings={each.name: 123456 for each in channels})
    main, _, end = frames([start, vitals], "9", lambda app: [app.monitor.action_move(1) for _ in range(20)])
    assert main.has(r"[b]\x1b1 123456 \x07", "28 more: see device")
    assert end.has(r"[b]\x1b29  123456 \x07")
    assert plain_line(vitals, start).isprintable()


def test_a_run_of_the_first_release_has_its_rmssd_tile_and_its_trends():
    start = start_of().to_json()
    del start["quantities"]
    trends = {"heart_rate_bpm": [60, 61], "breathing_rate_bpm": [12, None], "rmssd_ms": [40, 42]}
    lines = [
        start,
        {"event": "vitals", "time_s": 2, "state": "ok", "rmssd_ms": 42.0},
        {"event": "trend", "bin_s": 1, "states": ["ok", "ok"], **trends},
    ]
    events = [decode(json.dumps(each).encode()) for each in lines]
    assert frame(events).has("RMSSD", "42 ms")
    assert events[-1].values["rmssd_ms"] == [40, 42]
