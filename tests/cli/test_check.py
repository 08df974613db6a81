"""The field check's verdicts."""

import numpy as np
import pytest

from bcgtui.config.spec import RunSpec
from bcgtui.engine.checks import field as listening
from bcgtui.engine.checks.field import FieldChecker
from bcgtui.engine.sources.feed import Feed
from bcgtui_sdk import Block, Body, Channel, Gap, SourceInfo
from bcgtui_sdk.events import LinkEvent
from processes import on_linux
from support import bcgtui, bcgtui_json

RATE_HZ = 200
TIME_S = np.arange(60 * RATE_HZ) / RATE_HZ


def check(tmp_path, **columns):
    path = tmp_path / "field.csv"
    table = np.column_stack([TIME_S, *columns.values()])
    np.savetxt(path, table, "%.5f", ",", header=",".join(["time_s", *columns]), comments="")
    result = FieldChecker(RunSpec(source=str(path))).listen(lambda vitals: None)
    return result, {each.name: each.verdict for each in result.channels}


def heart(channel=0):
    motion = Body("rest", 3).motion(TIME_S, channel)
    return motion.recoil + 2 * motion.breathing + motion.disturbance


def noise(seed):
    return np.random.default_rng(seed).normal(size=len(TIME_S))


def test_each_fault_gets_its_own_verdict_beside_a_good_channel(tmp_path):
    result, verdicts = check(
        tmp_path,
        a=heart(),
        b=0.02 * noise(1),
        c=np.full(len(TIME_S), 3.0),
        d=np.clip(30 * heart(1), -4, 4),
        e=heart(2) + 5 * np.sin(2 * np.pi * 50 * TIME_S),
        f=5 * noise(2),
    )
    assert verdicts == {
        "a": "good",
        "b": "weak",
        "c": "flat",
        "d": "clipping",
        "e": "mains hum",
        "f": "noisy",
    }
    assert not result.ok
    assert all(each.advice for each in result.channels[1:])


def test_a_weak_channel_beside_a_good_one_is_no_failure_and_it_stops_once_sure(tmp_path):
    result, _ = check(tmp_path, a=heart(), b=0.02 * noise(1))
    assert result.ok
    assert result.duration_s < 30
    assert result.heart_rate_bpm == pytest.approx(60 / np.diff(Body("rest", 3).beats_s(20)).mean(), abs=3)


def test_spikes_are_named_on_their_channel_with_advice_and_fail_nothing(tmp_path):
    spiky = heart()
    spiky[300:1300:200] += 200
    result, verdicts = check(tmp_path, a=heart(1), b=spiky)
    assert (result.ok, verdicts) == (True, {"a": "good", "b": "good"})
    assert [(each.spikes, "spikes" in each.advice) for each in result.channels] == [(0, False), (5, True)]
    text = bcgtui("check", tmp_path / "field.csv").stdout
    assert ", 5 spikes\n" in text
    assert result.channels[1].advice in text


def test_someone_who_keeps_moving_is_told_so(tmp_path):
    result, verdicts = check(tmp_path, a=heart() + 30 * noise(1) * (TIME_S % 8 > 5))
    assert (verdicts, result.ok) == ({"a": "moved"}, False)


@pytest.mark.parametrize(
    ("scenario", "code"), [("rest", 0), ("empty", 1), ("empty-pump", 1), ("dead-channel", 1)]
)
def test_only_a_heartbeat_on_sound_hardware_passes(scenario, code):
    result = bcgtui_json("check", "ir-array", "--emulate", "--speed", 0, "--scenario", scenario, expect=code)
    assert result["link"]["verdict"] == "good"
    assert (result["heart_rate_bpm"] is None) == scenario.startswith("empty")


@pytest.mark.parametrize(
    ("sensor", "rate_hz", "verdict", "advice"),
    [
        ("microbend", 5, "too slow", "need 20 samples"),
        ("headrest", 5, "too slow", "need 20 samples"),
        ("microbend", 19, "too slow", "need 20 samples"),
        ("microbend", 20, "good", "This rate works"),
        ("emfi", 20, "good", "This rate works"),
        ("microbend", 32, "good", "This rate works"),
        ("microbend", 40, "good", ""),
    ],
)
def test_a_board_passes_from_20_hz_up_and_gets_advice_below_40(sensor, rate_hz, verdict, advice):
    spec = RunSpec(source=sensor, emulate=True, speed=0, rate_hz=rate_hz)
    result = FieldChecker(spec).listen(lambda vitals: None)
    assert (result.link.verdict, result.ok) == (verdict, verdict == "good")
    assert advice in result.link.advice if advice else not result.link.advice


def test_the_faint_hum_of_an_empty_chair_is_not_named_as_the_cause():
    done = bcgtui("check", "emfi", "--emulate", "--speed", 0, "--scenario", "empty", expect=1)
    assert "mains hum" in done.stdout
    assert done.stdout.endswith("Is someone on the sensor?\n")


def test_a_missing_device_is_a_verdict_on_the_link(tmp_path):
    done = bcgtui("check", "microbend", "--set", f"port={tmp_path}/none", expect=1)
    assert "There is no port" in done.stdout
    assert done.stdout.endswith("FAIL: link: failed.\n")


@on_linux
def test_a_device_that_runs_at_another_rate_fails(tmp_path):
    from devices.board import Board

    with Board(tmp_path / "tty", rate_hz=80) as board:
        result = bcgtui_json("check", "microbend", "--set", f"port={board.port}", "--duration", 16, expect=1)
    assert result["link"]["verdict"] == "wrong rate"
    assert result["link"]["measured_rate_hz"] == pytest.approx(80, rel=0.03)
    assert result["heart_rate_bpm"] is None


class Scripted(Feed):
    """A live source with a clock of its own: each poll takes a second, and brings what the script says."""

    live = True
    expected = SourceInfo(name="board", channels=(Channel("a", RATE_HZ),))

    def __init__(self, monkeypatch, script, held_up_s=0, **status):
        self.clock_s, self._script, self._status = 0, script, status
        self._held_up_s, self._late_s = held_up_s, 0
        monkeypatch.setattr(listening, "make_feed", lambda spec: self)
        monkeypatch.setattr(listening, "now_s", lambda: self.clock_s + self._late_s)
        self.result = FieldChecker(RunSpec(source="board")).listen(self._analysed)

    def _analysed(self, vitals):
        self._late_s += self._held_up_s * (vitals.time_s == 7)

    def open(self):
        self._samples = heart()[:, None]

    def poll(self):
        self.clock_s += 1
        news = self._script(self.clock_s - 1, self._samples)
        return [self.expected, *news] if self.clock_s == 1 else news

    def close(self):
        return []

    def status(self):
        return self._status if self.clock_s >= 9 else {}


def test_the_time_of_a_first_compile_does_not_cut_the_check_short(monkeypatch):
    def script(second, samples):
        return [Block(samples[second * RATE_HZ : (second + 1) * RATE_HZ])]

    usual, held_up = (Scripted(monkeypatch, script, held_up_s).result for held_up_s in (0, 200))
    assert usual.ok
    assert held_up == usual


def test_a_trickle_of_samples_does_not_stretch_the_check_past_its_limit(monkeypatch):
    assert Scripted(monkeypatch, lambda at, samples: [Block(samples[at : at + 1])]).clock_s <= 63


def test_a_board_far_slower_than_declared_is_too_slow_at_once_and_its_sensor_is_not_blamed(monkeypatch):
    feed = Scripted(
        monkeypatch,
        lambda at, samples: [Block(samples[10 * at : 10 * at + 10])],
        measured_rate_hz=10.0,
        rate_error=10 / RATE_HZ - 1,
    )
    assert (feed.result.link.verdict, feed.clock_s) == ("too slow", 9)
    assert "padding" not in feed.result.channels[0].advice


def test_a_cable_pulled_during_the_check_is_the_links_fault_and_not_a_flat_channel(monkeypatch):
    def script(at, samples):
        if at < 11:
            return [Block(samples[at * RATE_HZ : (at + 1) * RATE_HZ])]
        return [LinkEvent(11, "lost", "Check the cable."), Gap(1, "the link was lost")]

    feed = Scripted(monkeypatch, script)
    assert (feed.result.link.verdict, feed.result.channels[0].verdict) == ("dropped", "good")
    assert feed.clock_s < 25
