"""Gaps and the measured rate, with the clock in the test's hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcgtui.engine.sources.sample_clock import SampleClock
from bcgtui_sdk import Block, Gap


class Bench:
    """A device at `true_hz` that is declared as 50 Hz."""

    def __init__(self, true_hz=50.0):
        self.keeper, self.true_hz, self.now_s, self.out = SampleClock(50), true_hz, 1000.0, []

    def send(self, blocks, size=5, first=(), delays_s=None):
        for number in range(blocks):
            self.now_s += size / self.true_hz
            items = [*(first if number == 0 else ()), Block(np.zeros((size, 1)))]
            self.out += self.keeper.arrive(
                items, self.now_s + (delays_s[number] if delays_s is not None else 0)
            )
        return self

    def outage(self, duration_s):
        self.out += self.keeper.lose("pulled")
        for _ in range(round(duration_s * 10)):
            self.now_s += 0.1
            self.out += self.keeper.grow(self.now_s)
        return self

    @property
    def lost_s(self):
        return sum(item.duration_s for item in self.out if isinstance(item, Gap))

    @property
    def exactness(self):
        return {item.exact for item in self.out if isinstance(item, Gap)}


def test_waiting_for_the_first_sample_is_no_gap():
    assert Bench().outage(30).send(20, first=[Gap(5)]).lost_s == 0


@given(st.floats(0.5, 300))
def test_an_outage_grows_while_it_lasts_and_ends_at_its_true_length(duration_s):
    duration_s = round(duration_s, 1)
    bench = Bench().send(50).outage(duration_s)
    assert duration_s - 1.1 <= bench.lost_s <= duration_s
    assert bench.send(20).lost_s == pytest.approx(duration_s, abs=0.021)


def test_a_count_that_agrees_with_the_clock_wins_over_it():
    assert Bench().send(50).outage(10).send(20, first=[Gap(9.9)]).lost_s == pytest.approx(9.9)


@pytest.mark.parametrize("claimed_s", [1200.0, 0.5])
def test_a_count_that_a_reset_or_a_wrap_has_spoiled_gives_way_to_the_clock(claimed_s):
    assert Bench().send(50).outage(60).send(20, first=[Gap(claimed_s)]).lost_s == pytest.approx(60, abs=0.05)


def test_a_restart_with_no_time_lost_still_breaks_the_rhythm():
    assert Bench().send(50).send(20, first=[Gap(1200)]).lost_s == pytest.approx(0.02)


def test_a_status_line_is_no_gap():
    assert Bench().send(50).send(20, first=[Gap(0, exact=False)]).lost_s == 0


def test_samples_that_are_only_late_are_no_gap():
    bench = Bench().send(50)
    bench.send(20, delays_s=2.01 - 0.1 * np.arange(20)).send(20)
    assert bench.lost_s == 0
    assert bench.keeper.samples == 450


@given(st.floats(48, 52), st.sampled_from([1, 5, 50, 100]), st.integers(0, 99))
def test_the_rate_is_measured_through_jitter_and_bursts_which_are_no_gaps(true_hz, size, seed):
    blocks = 3000 // size
    bench = Bench(true_hz).send(blocks, size, delays_s=np.random.default_rng(seed).exponential(0.01, blocks))
    assert bench.lost_s == 0
    assert bench.keeper.measured_rate_hz == pytest.approx(true_hz, rel=0.002)


def test_an_outage_does_not_bend_the_measured_rate():
    assert Bench(51).send(200).outage(600).send(200).keeper.measured_rate_hz == pytest.approx(51, rel=0.003)


def test_a_backlog_that_drains_slowly_is_no_gap():
    assert Bench().send(50).send(80, delays_s=np.maximum(0, 1.5 - np.arange(80) / 30)).lost_s == 0


def test_bursts_that_come_late_are_no_gap():
    assert Bench().send(12, 50, delays_s=[0] * 5 + [0.45] * 3 + [0] * 4).lost_s == 0


def test_status_lines_do_not_turn_a_slow_devices_drift_into_gaps():
    bench = Bench(40)
    for _ in range(10):
        bench.send(16, first=[Gap(0, exact=False)])
    assert (bench.lost_s, bench.keeper.measured_rate_hz) == (0, pytest.approx(40))


def test_garbled_lines_during_an_outage_are_counted_once():
    bench = Bench().send(50).outage(5)
    assert bench.send(100, first=[Gap(0.02, exact=False)] * 250).lost_s == pytest.approx(5, abs=0.05)
    assert bench.keeper.measured_rate_hz == pytest.approx(50, rel=0.003)


def test_what_a_wrapped_count_leaves_out_is_added_by_the_clock():
    bench = Bench().send(50)
    bench.now_s += 2.2
    assert bench.send(20, first=[Gap(0.02)]).lost_s == pytest.approx(2.2, abs=0.11)


def test_a_stream_that_outruns_the_clock_is_believed():
    assert Bench(1000).send(200).send(20, first=[Gap(8)]).lost_s == 8


@pytest.mark.parametrize(
    ("gaps", "exact"),
    [
        ([Gap(0.02)], True),
        ([Gap(0.02), Gap(0.04)], True),
        ([Gap(0.02, exact=False)], False),
        ([Gap(0.02), Gap(0.02, exact=False)], False),
        ([Gap(0, exact=False), Gap(0.02)], False),
    ],
)
def test_a_links_gap_is_exact_if_all_that_touch_it_are(gaps, exact):
    assert Bench().send(50).send(20, first=gaps).exactness == {exact}
    assert {gap.exact for gap in SampleClock(50).count(gaps)} == {exact}


def test_a_restart_and_an_outage_are_never_exact():
    assert Bench().send(50).send(20, first=[Gap(1200)]).exactness == {False}
    assert Bench().send(50).outage(0).send(20).exactness == {False}
    assert Bench().send(50).outage(10).send(20, first=[Gap(9.9)]).exactness == {False}


@pytest.mark.parametrize("gaps", [[], [Gap(0.02)]])
def test_a_length_from_the_clock_is_not_exact(gaps):
    bench = Bench().send(50)
    bench.now_s += 2.2
    assert bench.send(20, first=gaps).exactness == {False}


@pytest.mark.parametrize("true_hz", [40, 49, 62.5])
@pytest.mark.parametrize("is_counted", [False, True])
def test_an_outage_holds_the_samples_that_the_device_would_have_sent(true_hz, is_counted):
    lost_s = 60 * true_hz / 50
    bench = Bench(true_hz).send(200).outage(60).send(20, first=[Gap(lost_s)] * is_counted)
    assert bench.lost_s == pytest.approx(lost_s, abs=0.05)


@pytest.mark.parametrize(("true_hz", "pace"), [(50.15, 1), (49.8, 1), (50.35, 1.007), (40, 0.8)])
def test_a_pace_counts_only_when_it_is_surely_over_half_a_percent_off(true_hz, pace):
    bench, delays_s = Bench(true_hz), np.random.default_rng(0).exponential(0.02, 1200).clip(0, 0.07)
    paces = [bench.send(1, delays_s=[delay_s]).keeper.pace for delay_s in delays_s]
    assert paces[-1] == pytest.approx(pace, abs=0.0005)
    assert pace != 1 or set(paces) == {1}
