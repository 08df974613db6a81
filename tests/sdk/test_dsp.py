import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from bcgtui_sdk import UsageError, dsp

RATE_HZ = 100
NOISE = np.random.default_rng(0).normal(size=(600, 2))
FILTERS = {
    "band": lambda: dsp.butterworth(2, 10, RATE_HZ),
    "high": lambda: dsp.butterworth(2, None, RATE_HZ),
    "fir": lambda: dsp.fir_band_pass(2, 10, RATE_HZ, 1.5),
    "low": lambda: dsp.butterworth(None, 10, RATE_HZ),
    "average": lambda: dsp.moving_average(7),
    "one tap": lambda: dsp.moving_average(1),
}
cuts = st.lists(st.integers(0, len(NOISE)), max_size=8).map(sorted)


@pytest.mark.parametrize("name", FILTERS)
@given(cuts=cuts, is_flat=st.booleans())
def test_output_does_not_depend_on_the_blocks_and_a_reset_forgets(name, cuts, is_flat):
    samples, made = NOISE[:, 0] if is_flat else NOISE, FILTERS[name]()
    whole = made.process(samples)
    made.reset()
    assert whole.shape == samples.shape
    np.testing.assert_allclose(
        np.concatenate([*map(made.process, np.split(samples, cuts))]), whole, atol=1e-12
    )


@pytest.mark.parametrize("name", FILTERS)
def test_a_bodys_weight_causes_no_swing_at_the_start(name):
    offsets = np.array([1e6, -3e5])
    kept = 0 if name in ("band", "high", "fir") else offsets
    plain, loaded = FILTERS[name]().process(NOISE), FILTERS[name]().process(NOISE + offsets)
    np.testing.assert_allclose(loaded - kept, plain, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "passed_hz", "stopped_hz"),
    [("band", 5, 0.1), ("fir", 5, 0.5), ("low", 1, 45), ("high", 20, 0.1)],
)
def test_the_pass_band_passes_and_the_stop_band_is_40_db_down(name, passed_hz, stopped_hz):
    tones = np.sin(2 * np.pi * np.outer(np.arange(3000) / RATE_HZ, (passed_hz, stopped_hz)))
    passed, stopped = FILTERS[name]().process(tones)[1000:].std(0) * 2**0.5
    assert passed == pytest.approx(1, abs=0.02)
    assert stopped < 0.01


@pytest.mark.parametrize("name", ["fir", "average"])
def test_delay_samples_is_the_true_delay(name):
    made, pulse = FILTERS[name](), signal.windows.gaussian(401, 5)
    assert made.process(pulse).argmax() == 200 + made.delay_samples


@pytest.mark.parametrize("edges", [(10, 2), (0, 10), (2, 50), (5, 5), (-1, 10)])
def test_impossible_edges_are_refused(edges):
    with pytest.raises(UsageError, match="between 0 and 50 Hz"):
        dsp.butterworth(*edges, RATE_HZ)
    with pytest.raises(UsageError, match="between 0 and 50 Hz"):
        dsp.fir_band_pass(*edges, RATE_HZ, 1)


@given(cuts=cuts, keep=st.integers(0, 50))
def test_history_holds_the_last_block_and_so_many_samples_before_it(cuts, keep):
    history = dsp.History(keep)
    for block in np.split(NOISE, cuts):
        first = max(0, history.end - keep)
        history.extend(block)
        assert history.start == first
        np.testing.assert_array_equal(history.between(-5, 10_000), NOISE[first : history.end])
        np.testing.assert_array_equal(history.between(first + 1, history.end), NOISE[first + 1 : history.end])


def test_a_plateau_is_one_maximum_and_the_ends_are_none():
    assert dsp.local_maxima(np.array([9.0, 1, 3, 3, 1, 2, 0, 9])).tolist() == [2, 5]
    assert [len(dsp.local_maxima(np.arange(float(count)))) for count in range(3)] == [0, 0, 0]


@given(st.floats(-0.5, 0.5))
def test_peak_offset_finds_the_top_of_a_parabola(top):
    assert dsp.peak_offset(*(-((x - top) ** 2) for x in (-1, 0, 1))) == pytest.approx(top, abs=1e-9)


def test_a_flat_line_has_no_peak_offset_and_no_kurtosis():
    assert dsp.peak_offset(1.0, 1.0, 1.0) == 0
    assert np.isnan(dsp.kurtosis(np.full(10, 3.0)))


def test_kurtosis_is_pearsons_whatever_the_offset():
    np.testing.assert_allclose(dsp.kurtosis(NOISE + 1e6), stats.kurtosis(NOISE, fisher=False), rtol=1e-6)


@pytest.mark.parametrize("order", range(1, 8))
@pytest.mark.parametrize("edges", [(0.7, None), (None, 1.6), (7, 42), (0.1, 45), (4, 4.5)])
def test_a_butterworth_filter_is_that_of_scipy(order, edges):
    kind = "lowpass" if edges[0] is None else "highpass" if edges[1] is None else "bandpass"
    sos = signal.butter(order, np.squeeze([each for each in edges if each]), kind, fs=RATE_HZ, output="sos")
    samples = NOISE + 100
    state = np.multiply.outer(signal.sosfilt_zi(sos), samples[0])
    expected = signal.sosfilt(sos, samples, axis=0, zi=state)[0]
    for made in (dsp.butterworth(*edges, RATE_HZ, order), dsp.Iir(sos)):
        np.testing.assert_allclose(made.process(samples), expected, atol=1e-7)


def test_a_filter_refuses_another_number_of_channels_and_an_order_below_1():
    made = FILTERS["band"]()
    made.process(NOISE[:, 0])
    with pytest.raises(ValueError, match="number of channels"):
        made.process(NOISE)
    with pytest.raises(UsageError, match="whole number from 1"):
        dsp.butterworth(2, 10, RATE_HZ, order=0)
