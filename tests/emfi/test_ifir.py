"""The two interpolated FIR filters."""

import numpy as np
import pytest

from bcgtui_emfi import Envelope
from bcgtui_emfi.ifir import band_pass, low_pass


def response(stage, rate_hz):
    """Frequencies, and the gain at each in dB, from the filter's own output."""
    impulse = np.zeros(20 * rate_hz)
    impulse[0] = 1
    taps = stage.process(impulse)
    span = 2 * stage.delay_samples + 1
    assert taps[:span] == pytest.approx(taps[:span][::-1]), "the phase is linear, with the stated delay"
    assert not taps[span:].any()
    return np.arange(10 * rate_hz + 1) / 20, 20 * np.log10(np.abs(np.fft.rfft(taps)) + 1e-20)


@pytest.mark.parametrize("rate_hz", Envelope.rates_hz)
def test_the_band_pass_keeps_4_to_8_hz_and_no_image_of_it(rate_hz):
    hz, gain_db = response(band_pass(4, 8, rate_hz), rate_hz)
    assert np.abs(gain_db[(hz >= 4) & (hz <= 8)]).max() < 0.3
    assert gain_db[(hz <= 1.5) | (hz >= 10.5)].max() < -40
    assert gain_db[0] < -200


@pytest.mark.parametrize("rate_hz", Envelope.rates_hz)
def test_the_low_pass_is_3_db_down_at_1_5_hz(rate_hz):
    hz, gain_db = response(low_pass(1.5, rate_hz), rate_hz)
    assert gain_db[[0, 30]] == pytest.approx([0, -3.01], abs=0.01)
    assert gain_db[hz >= 4.5].max() < -37


@pytest.mark.parametrize(("stage", "expected"), [(band_pass(4, 8, 500), 38), (low_pass(1.5, 500), 19)])
def test_a_sample_costs_the_papers_number_of_multiplications(stage, expected):
    products = []

    class Counted:
        """A sample that notes each time it is multiplied."""

        def __add__(self, other):
            return self

        def __mul__(self, other):
            products.append(other)
            return self

        __radd__, __rmul__ = __add__, __mul__

    stage.process(np.full(600, Counted()))
    products.clear()
    stage.process(np.full(10, Counted()))
    assert len(products) == 10 * expected
