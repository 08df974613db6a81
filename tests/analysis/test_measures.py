"""A measure's results reach every output, and its faults reach nothing else."""

import csv
import json

import numpy as np
import pytest

from bcgtui.registry import Registry, registry
from bcgtui_sdk import Block, Body, Episode, Gap, Measure, Quantity, Row, UsageError, Value
from bcgtui_sdk.events import EpisodeEvent, Vitals
from made_up import body_signal, channels_at, events_of
from processes import Monitor, on_linux
from support import bcgtui, bcgtui_json, only, run_pipeline

PLUGIN = """
import time
import numpy as np
from bcgtui_sdk import Episode, Measure, Quantity, Value, hookimpl

class Swing(Measure):
    name = "swing"
    quantities = (Quantity("swing", "=<b>Swing", "counts", 1), Quantity("samples", "Seconds", summary="sum"))
    episodes = {"calm-spell": "Calm spell"}
    def process(self, second):
        if second.time_s in (5, 9):
            yield Episode("calm-spell", 4, None if second.time_s == 5 else 5)
        yield Value("swing", np.ptp(second.waves))
        yield Value("samples", 1)

class Stuck(Measure):
    name = "stuck"
    def process(self, second):
        time.sleep(1000 * (second.time_s == 3))

@hookimpl
def bcgtui_measures():
    return [Swing, *[Stuck] * STUCK]
"""


def plugin(folder, stuck=False):
    (folder / "swing.py").write_text(f"STUCK = {stuck}\n{PLUGIN}")
    return "--plugin", folder / "swing.py"


def measure(process, *quantities, **more):
    return type("Own", (Measure,), {"name": "own", "quantities": quantities, "process": process, **more})


@pytest.mark.parametrize("hindsight", [(), ("--hindsight",)])
def test_quantities_and_episodes_reach_json_tables_the_report_and_a_study(tmp_path, hindsight):
    bcgtui("simulate", "microbend", "-o", tmp_path / "bed.edf", "--duration", 20)
    exports = "--vitals", "{stem}.csv", "--report", "{stem}.html"
    bcgtui("analyze", "bed.edf", *plugin(tmp_path), *hindsight, "--out", "out", *exports, cwd=tmp_path)
    result = json.loads((tmp_path / "out/bed.edf.json").read_text())
    swings = [each["values"]["swing"] for each in result["vitals"]]
    assert result["episodes"] == [{"kind": "calm-spell", "time_s": 4, "duration_s": 5}]
    assert result["summary"]["values"]["swing"] == pytest.approx(np.mean(swings), abs=0.01)
    rows = list(csv.DictReader((tmp_path / "out/bed.csv").read_text().splitlines()))
    assert [float(each["swing"]) for each in rows] == [float(f"{each:.6g}") for each in swings]
    assert [each["time_s"] for each in rows if "calm-spell" in each["episodes"]] == list("56789")
    (row,) = csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines())
    assert (row["samples"], row["measure_samples"], row["calm_spell_count"]) == ("1000", "20", "1")
    page = (tmp_path / "out/bed.html").read_text()
    assert page.count("=&lt;b&gt;Swing") >= 2
    assert page.count("Calm spell") >= 3
    assert "<b>Swing" not in page


def test_a_live_run_gives_what_analyze_gives(tmp_path):
    options = "microbend", "--emulate", "--speed", 0, "--duration", 20, *plugin(tmp_path)
    with Monitor(*options, "--record", tmp_path / "run.edf") as monitor:
        assert monitor.finish() == 0
    result = bcgtui_json("analyze", tmp_path / "run.edf", *plugin(tmp_path))
    assert [each["values"] for each in monitor.of("vitals")] == [each["values"] for each in result["vitals"]]
    assert [each["duration_s"] for each in monitor.of("episode", time_s=4)] == [None, 5]
    lines = bcgtui("monitor", *options).stdout
    assert all(text in lines for text in ("Calm spell began", "Calm spell ended", "1 time", "Swing"))


@on_linux
def test_a_measure_that_hangs_is_named_and_set_aside(tmp_path):
    with Monitor(
        "microbend", "--emulate", "--speed", 0, "--duration", 40, *plugin(tmp_path, True)
    ) as monitor:
        assert monitor.finish() == 0
    assert "The measure 'stuck' gave no answer" in "".join(monitor.messages)
    assert [each["values"]["samples"] for each in monitor.of("vitals")] == [1] * 40
    assert monitor.of("vitals")[-1]["state"] == "ok"


@pytest.mark.parametrize(
    "fault",
    [
        lambda second: 1 / 0,
        lambda second: [Value("other", 1)],
        lambda second: [Value("total", "many")],
        lambda second: [Episode("spell", 1, -3)],
        lambda second: [7],
        lambda second: second.waves.fill(0),
    ],
)
@pytest.mark.parametrize("block_s", [1, 30])
def test_a_measure_that_fails_is_set_aside_and_changes_nothing_else(fault, block_s):
    def process(self, second):
        return (
            fault(second)
            if second.time_s == 10
            else [Value("total", 1), *[Episode("spell", 2)] * (second.time_s == 3)]
        )

    samples, kind = (
        body_signal(Body("rest", 0), 30),
        measure(process, Quantity("total", "Total", summary="sum")),
    )
    blocks = [Block(each) for each in np.split(samples, 30 // block_s)]
    events = run_pipeline(channels_at(50), blocks, registry().detectors["consensus"], measures=[kind])
    assert [each.values["total"] for each in only(Vitals, events)] == [1] * 9 + [None] * 21
    assert [each.episode for each in only(EpisodeEvent, events)] == [
        Episode("spell", 2),
        Episode("spell", 2, 7),
    ]
    assert "The measure 'own' failed" in events[-1].failed_measures["own"]
    assert events[-1].values == {"total": None}
    assert events[-1].heart_rate_bpm == events_of(samples, 50)[-1].heart_rate_bpm


def test_a_measure_gets_every_second_with_its_own_waves_and_its_last_episode_is_ended():
    seen = []

    def process(self, second):
        seen.append(second)
        return [Value("n", np.float32(second.time_s)), *[Episode("spell", 1.5)] * (second.time_s == 2)]

    kind = measure(
        process, Quantity("n", "N", summary="max"), finish=lambda self: [Row("all", 0, 9, {"n": np.nan})]
    )
    ramp = np.arange(400.0)[:, None]
    items = [Block(ramp), Gap(2), Block(600 + ramp[:300])]
    events = run_pipeline(channels_at(100), items, registry().detectors["consensus"], measures=[kind])
    assert [each.time_s for each in seen] == list(range(1, 10))
    assert [each.waves is None for each in seen[3:6]] == [False, True, True]
    assert [seen[2].waves[0, 0], seen[8].waves[0, 0]] == pytest.approx([190, 790], abs=0.5)
    assert only(EpisodeEvent, events)[-1].episode == Episode("spell", 1.5, 7.5)
    assert only(Row, events) == [Row("all", 0, 9, {"n": None})]
    assert json.dumps(events[-1].values) == '{"n": 9.0}'


def load(folder, text):
    (path := folder / "own.py").write_text(f"from bcgtui_sdk import *\n{text}")
    (found := Registry()).load_installed()
    found.load_file(path)
    return found


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ('(Quantity("rmssd_ms", "Mine"),)', "taken by the measure 'hrv'"),
        ('(Quantity("state", "Mine"),)', "taken by bcgtui"),
        ('(Quantity("My key", "Mine"),)', "small letters"),
        ('(Quantity("mine", "Mine", summary="median"),)', "as its summary"),
        ('(Quantity("mine", "Mine"))', "comma"),
    ],
)
def test_a_quantity_that_is_declared_wrongly_is_refused(tmp_path, declared, words):
    text = f"class Own(Measure):\n name = 'own'\n quantities = {declared}\n def process(self, second): pass\n"
    with pytest.raises(UsageError, match=words):
        load(tmp_path, text + "@hookimpl\ndef bcgtui_measures(): return [Own]")


@pytest.mark.parametrize(
    "wrapper",
    [
        "@hookimpl(wrapper=True)\ndef bcgtui_detectors():\n return change((yield))",
        "@hookimpl(hookwrapper=True)\ndef bcgtui_detectors():\n got = yield\n"
        " got.force_result(change(got.get_result()))",
    ],
)
def test_a_hook_wrapper_is_not_broken_and_has_the_last_word(tmp_path, wrapper):
    change = "def change(offers): return [[one for one in each if one.name != 'modwt'] for each in offers]\n"
    found = load(tmp_path, change + wrapper)
    assert list(found.detectors.classes) == [name for name in registry().detectors.classes if name != "modwt"]
    assert found.detectors.packages["consensus"] == "bcgtui"
    assert not found.broken
