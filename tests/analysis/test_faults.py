"""Gaps, movements and broken signals: what they withhold, and what they cost."""

import numpy as np
import pytest
from scipy.stats import kurtosis

from bcgtui.analysis.pipeline import Pipeline
from bcgtui.registry import registry
from bcgtui_sdk import Block, Body, Detector, Gap
from bcgtui_sdk.events import Beat, GapEvent, Movement, Vitals
from made_up import body_signal, channels_at, events_of, plain_heart, score_body, shown, states, times_s
from support import only, run_pipeline

BOTH = pytest.mark.parametrize("detector", ["consensus", "cubic-threshold"])
BODY = Body("rest", 0)
CLEAN = body_signal(BODY, 50)


def spoiled(change):
    samples = CLEAN.copy()
    samples[1000:1150] = change(samples[1000:1150])
    return samples


FAULTS = {
    "burst": (lambda part: 100 * np.random.default_rng(0).standard_normal(part.shape), "movement"),
    "flat": (lambda part: part[0], "no-signal"),
    "nan": (lambda part: np.nan, "no-signal"),
    "infinity": (lambda part: -np.inf, "no-signal"),
}


@BOTH
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_withholds_the_rate_and_costs_only_seconds(detector, fault):
    change, state = FAULTS[fault]
    events = events_of(spoiled(change), 50, detector)
    assert states(events, 20, 23) == {state}
    assert not {21, 22, 23} & shown(events).keys()
    assert states(events, 12, 20) == states(events, 36) == {"ok"}
    assert score_body(events, BODY).wrong_percent == 0
    assert not [beat for beat in only(Beat, events) if 20 < beat.time_s < 22.9]


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_one_bad_sample_does_not_interrupt_the_rate(value):
    samples = CLEAN[:1500].copy()
    samples[1000] = value
    assert states(events_of(samples, 50), 10) == {"ok"}


def test_a_flat_start_costs_only_its_own_length():
    events = events_of(np.concatenate([np.zeros((500, 1)), 3000 + CLEAN[:1500]]), 50)
    assert states(events, 0, 10) == {"no-signal"}
    assert states(events, 24) == {"ok"}


def test_a_signal_that_swings_into_its_limits_is_movement():
    samples = np.rint(100 * spoiled(lambda part: 6 * part)).clip(-1000, 1000)
    channels = channels_at(50, digital_range=(-1000, 1000))
    events = run_pipeline(channels, samples, registry().detectors["consensus"])
    during = [each for each in only(Vitals, events) if 20 < each.time_s <= 23]
    assert {(each.state, each.heart_rate_bpm) for each in during} == {("movement", None)}
    assert {each.channels[0].reason for each in during} == {"clipping"}


@BOTH
def test_a_gap_keeps_its_length_and_no_interval_spans_it(detector):
    items = [Block(CLEAN[:1000]), Gap(0.1, "cable"), Gap(0.2), Block(CLEAN[1015:])]
    events = run_pipeline(channels_at(50), items, registry().detectors[detector])
    assert only(GapEvent, events) == [GapEvent(20, 0.3, "cable")]
    assert (events[-1].duration_s, events[-1].samples, events[-1].lost_samples) == (50, 2485, 15)
    assert [each.time_s for each in only(Vitals, events)] == list(range(1, 51))
    spans_s = [(beat.time_s - beat.interval_s, beat.time_s) for beat in only(Beat, events) if beat.interval_s]
    assert len(spans_s) > 30
    assert all(end_s < 20 or start_s > 20.3 for start_s, end_s in spans_s)
    assert score_body(events, BODY).predictivity_percent == 100


def test_the_detector_starts_afresh_after_a_movement_and_never_sees_it():
    stretches = []

    class Listener(Detector):
        name = "listener"

        def reset(self):
            stretches.append([])

        def process(self, samples):
            stretches[-1].extend(samples[:, 0])
            return []

    run_pipeline(channels_at(50), spoiled(FAULTS["burst"][0]), Listener)
    fed = [each for each in stretches if each]
    assert [len(each) // 100 for each in fed] == pytest.approx([20, 26], abs=1)
    assert max(np.abs(each).max() for each in fed) < 10


def test_movements_are_listed_with_their_time_and_length_and_counted_by_the_hour():
    events = events_of(body_signal(Body("postures", 0), 144), 50)
    movements = only(Movement, events)
    assert [each.time_s for each in movements] == pytest.approx([60, 126], abs=1)
    assert [each.duration_s for each in movements] == pytest.approx([6, 6], abs=2)
    assert (events[-1].movement_count, events[-1].movements_per_hour) == (2, 50)


def test_a_short_pause_does_not_split_a_movement():
    samples = spoiled(FAULTS["burst"][0])
    samples[1300:1400] = samples[1000:1100]
    assert only(Movement, events_of(samples, 50)) == [Movement(20, pytest.approx(9, abs=1))]


def test_kurtosis_is_pearsons_of_the_last_five_seconds():
    time_s = times_s(12, 100)
    bursts = np.sin(2 * np.pi * 6 * time_s) * np.sin(np.pi * time_s) ** 8
    noise = np.random.default_rng(0).standard_normal(len(time_s))
    last = only(Vitals, events_of(np.column_stack([np.sin(2 * np.pi * 5 * time_s), bursts, noise]), 100))[-1]
    tone, peaked, gaussian = (channel.kurtosis for channel in last.channels)
    assert tone == pytest.approx(1.5, abs=0.02)
    assert peaked == pytest.approx(kurtosis(bursts, fisher=False), rel=0.05)
    assert gaussian == pytest.approx(3, abs=0.6)


@pytest.mark.parametrize("rate_hz", [20, 25, 31.25])
def test_a_heart_rate_comes_from_20_hz_up(rate_hz):
    events = events_of(body_signal(BODY, 60, rate_hz), rate_hz)
    assert len(shown(events)) > 40
    assert score_body(events, BODY).wrong_percent == 0


@pytest.mark.parametrize("rate_hz", [5, 8, 12.5, 19])
def test_below_20_hz_there_is_breathing_and_presence_and_a_reason_for_no_heart_rate(rate_hz):
    events = events_of(body_signal(BODY, 60, rate_hz), rate_hz)
    last = only(Vitals, events)[-1]
    assert not shown(events)
    assert (last.state, last.in_bed, last.channels[0].reason) == ("noisy", True, "too slow")
    assert last.breathing_rate_bpm == pytest.approx(60 / np.diff(BODY.breaths_s(58, 25)).mean(), abs=1)
    assert "20 Hz" in Pipeline(channels_at(rate_hz), registry().detectors["consensus"]).selection.notes[0]


def with_gaps(count, exact=True):
    """`count` samples are lost every 5 s, at another place in the second each time."""
    starts = [250 * n + 17 * n % 50 for n in range(1, 10)]
    items = [Block(CLEAN[: starts[0]])]
    for start, end in zip(starts, [*starts[1:], len(CLEAN)], strict=True):
        items += [Gap(count / 50, exact=exact), Block(CLEAN[start + count : end])]
    return items


@BOTH
@pytest.mark.parametrize("count", [1, 7])
def test_short_gaps_of_known_length_are_bridged_and_still_reported(detector, count):
    events = run_pipeline(channels_at(50), with_gaps(count), registry().detectors[detector])
    assert (len(only(GapEvent, events)), events[-1].lost_samples) == (9, 9 * count)
    assert "no-signal" not in states(events)
    assert len(shown(events)) > 30
    assert score_body(events, BODY).wrong_percent == 0


@pytest.mark.parametrize(("count", "exact"), [(8, True), (1, False)])
def test_no_interval_spans_a_longer_gap_or_one_of_unknown_length(count, exact):
    items = [Block(CLEAN[:1020]), Gap(count / 50, exact=exact), Block(CLEAN[1020 + count :])]
    events = run_pipeline(channels_at(50), items, registry().detectors["consensus"])
    spans_s = [(beat.time_s - beat.interval_s, beat.time_s) for beat in only(Beat, events) if beat.interval_s]
    assert len(spans_s) > 40
    assert all(end_s < 20.4 or start_s > 20.4 for start_s, end_s in spans_s)
    assert only(Vitals, events)[20].state == "no-signal"


def test_the_rate_is_back_at_once_after_a_twitch_and_hrv_waits_for_beats():
    samples = CLEAN.copy()
    samples[1510:1530] += 100 * np.random.default_rng(0).standard_normal((20, 1))
    vitals = only(Vitals, events_of(samples, 50))
    moved = max(at for at, each in enumerate(vitals) if each.state == "movement")
    assert (vitals[moved].in_bed, vitals[moved].heart_rate_from) == (True, None)
    assert (vitals[moved + 2].heart_rate_from, vitals[moved + 2].rmssd_ms) == ("spectrum", None)
    assert vitals[moved + 2].heart_rate_bpm == pytest.approx(vitals[moved - 2].heart_rate_bpm, abs=3)
    assert vitals[-1].heart_rate_from == "beats"
    others = only(Vitals, events_of(samples, 50, "cubic-threshold"))
    assert {each.heart_rate_from for each in others} == {None, "beats"}


def test_spikes_are_replaced_and_counted():
    samples, places = CLEAN.copy(), np.arange(60, 2450, 49)
    samples[places] = 1e6
    events = events_of(samples, 50)
    assert events[-1].spikes == {"c0": len(places)}
    assert shown(events).keys() == shown(events_of(CLEAN, 50)).keys()


@pytest.mark.parametrize("rate_hz", [20, 40, 100])
def test_sharp_clean_beats_are_no_spikes(rate_hz):
    assert events_of(plain_heart(40, rate_hz, 45)[0], rate_hz)[-1].spikes == {}


@pytest.mark.parametrize("at", [1020, 1046, 1049])
def test_a_spike_just_before_missing_samples_is_not_held(at):
    samples = CLEAN.copy()
    samples[at], samples[at + 1 : at + 3] = 300, np.nan
    events = events_of(samples, 50)
    assert (states(events, 12), events[-1].spikes) == ({"ok"}, {"c0": 1})
    blocks = [Block(each) for each in np.split(samples, 250)]
    assert run_pipeline(channels_at(50), blocks, registry().detectors["consensus"]) == events


def test_a_gap_of_unknown_length_breaks_the_signal_even_if_it_costs_no_sample():
    items = [Block(CLEAN[:1020]), Gap(0.004, exact=False), Block(CLEAN[1020:])]
    events = run_pipeline(channels_at(50), items, registry().detectors["consensus"])
    assert only(Vitals, events)[20].state == "no-signal"
