import numpy as np
import pytest

from bcgtui.analysis.resample import DELAY_S, past_samples, resample

RATES_HZ = [40, 50, 99.38, 100, 256, 2000, 10_000]


def resampled(wave, raw_rate_hz):
    """Three seconds at 100 Hz, from no sample that lies after them."""
    first = -past_samples(raw_rate_hz)
    raw = wave(np.arange(first, np.ceil(3 * raw_rate_hz)) / raw_rate_hz)[:, None]
    return resample(raw, first, raw_rate_hz, 0, 300, 100)[:, 0]


@pytest.mark.parametrize("raw_rate_hz", RATES_HZ)
@pytest.mark.parametrize("pitch_hz", [1.2, 7])
def test_a_wave_keeps_its_shape_and_is_late_by_the_stated_delay(raw_rate_hz, pitch_hz):
    def wave(time_s):
        return np.sin(2 * np.pi * pitch_hz * time_s)

    assert resampled(wave, raw_rate_hz) == pytest.approx(wave(np.arange(300) / 100 - DELAY_S), abs=0.01)


@pytest.mark.parametrize("raw_rate_hz", RATES_HZ)
def test_an_offset_passes_without_a_ripple(raw_rate_hz):
    assert resampled(lambda time_s: np.full(len(time_s), 1e6), raw_rate_hz) == pytest.approx(1e6, abs=1e-6)


@pytest.mark.parametrize("raw_rate_hz", [256, 2000])
def test_what_would_fold_into_the_heart_band_is_stopped(raw_rate_hz):
    assert np.abs(resampled(lambda time_s: np.sin(2 * np.pi * 98.8 * time_s), raw_rate_hz)).max() < 0.002
