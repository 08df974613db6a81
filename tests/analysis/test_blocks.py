"""The same samples give the same events, however they arrive."""

import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcgtui.registry import registry
from bcgtui_sdk import Block, Body, Channel, Gap
from bcgtui_sdk.events import Beat, Breath, GapEvent, Movement, Vitals
from bcgtui_sdk.simulation import Phase, Scenario
from made_up import body_signal, events_of, shown
from support import only, run_pipeline

SCRIPT = Scenario(description="", script=(Phase("still", 27), Phase("fidget", 3), Phase("still", 600)))
LAYOUTS = {"one": [(50, 1)], "fractional": [(99.38, 3)], "mixed": [(256, 2), (62.5, 1)]}
GAP_AT_S, GAP_S, DURATION_S = 45.3, 1.7, 62.4
SHORT_GAP_AT_S = 38.96


@functools.cache
def recording(layout):
    groups = []
    for rate_hz, count in LAYOUTS[layout]:
        samples = 1000 + body_signal(Body(SCRIPT, 1), DURATION_S, rate_hz, count)
        samples[round(14.2 * rate_hz), 0] = np.nan
        # A spike on the last sample of a second is mended only with the next one.
        samples[math.ceil(9 * rate_hz) - 1] = samples[round(11.5 * rate_hz)] = 1e6
        samples[round(16.95 * rate_hz) : round(17.05 * rate_hz)] = np.nan
        samples[round(20 * rate_hz) : round(22 * rate_hz), 1:2] = np.inf
        groups.append((rate_hz, samples))
    return groups


def analyse(layout, detector, cuts_s):
    groups = recording(layout)
    channels = [Channel(f"{rate_hz} {n}", rate_hz) for rate_hz, each in groups for n in range(each.shape[1])]
    edges_s = sorted({0, SHORT_GAP_AT_S, GAP_AT_S, DURATION_S, *cuts_s})
    items = []
    for start_s, end_s in itertools.pairwise(edges_s):
        items += {GAP_AT_S: [Gap(GAP_S)], SHORT_GAP_AT_S: [Gap(0.08)]}.get(start_s, [])
        for group, (rate_hz, samples) in enumerate(groups):
            items.append(Block(samples[round(start_s * rate_hz) : round(end_s * rate_hz)], group))
    return run_pipeline(channels, items, registry().detectors[detector])


@functools.cache
def uncut(layout, detector):
    return analyse(layout, detector, ())


@pytest.mark.parametrize("detector", ["consensus", "cubic-threshold"])
@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=3)
@given(cuts_s=st.lists(st.floats(0, DURATION_S), min_size=3, max_size=40), step_s=st.floats(0.13, 9))
def test_events_do_not_depend_on_how_samples_are_cut(layout, detector, cuts_s, step_s):
    whole = uncut(layout, detector)
    assert {Beat, Breath, GapEvent, Movement} <= {type(event) for event in whole}
    assert len(shown(whole)) > 20
    assert analyse(layout, detector, [*cuts_s, *np.arange(0, DURATION_S, step_s)]) == whole


@pytest.mark.parametrize("detector", ["consensus", "cubic-threshold"])
def test_a_truncated_recording_gives_the_same_vitals_up_to_the_cut(detector):
    samples = body_signal(Body(SCRIPT, 2), 50)
    whole = only(Vitals, events_of(samples, 50, detector))
    for cut_s in (12, 28.5, 43.98):
        part = only(Vitals, events_of(samples[: round(cut_s * 50)], 50, detector))
        assert part == whole[: int(cut_s)]
