"""The array's description and its simulated physics."""

import numpy as np
import pytest

from bcgtui_irarray import IrArray
from bcgtui_irarray.physics import ANALOGUE_HZ, RAIL_V, AnalogueChain
from bcgtui_sdk import Body, UsageError
from bcgtui_sdk.dsp import butterworth
from bcgtui_sdk.options import parse_options
from support import simulate


@pytest.mark.parametrize("layout", ["diamond", "square", "line"])
@pytest.mark.parametrize("count", range(1, 9))
def test_each_unit_has_its_own_place_and_a_name_that_tells_it(layout, count):
    channels = IrArray(channels=count, layout=layout).describe()
    assert len({each.name for each in channels}) == len({each.position for each in channels}) == count
    for each in channels:
        x, y = each.position
        assert max(abs(x), abs(y)) <= 1
        told = [word in each.name for word in ("left", "right", "head", "foot")]
        assert told == [x < 0, x > 0, y < 0, y > 0]


@pytest.mark.parametrize("setting", [{"channels": "9"}, {"rate_hz": "300"}, {"layout": "ring"}])
def test_what_the_system_does_not_have_is_refused(setting):
    with pytest.raises(UsageError, match=next(iter(setting))):
        parse_options(IrArray, setting, "ir-array")


def test_the_analogue_chain_has_the_papers_corners_and_notch():
    impulse = np.zeros(20 * ANALOGUE_HZ)
    impulse[1] = 1
    gains = np.abs(np.fft.rfft(AnalogueChain().process(impulse)))
    for hz in (0.25, 1, 5, 20):
        s = 1j * hz
        twin_t = (s**2 + 50**2) / (s**2 + 4 * 50 * s + 50**2)
        sallen_key = 1 / (1 + 2**0.5 * s / 20 + (s / 20) ** 2)
        expected = 0.85 * abs(s / (1 + s) * sallen_key * twin_t / (1 + s / 160))
        assert gains[round(20 * hz)] == pytest.approx(expected, rel=0.02)
    assert gains[20 * 50] < 1e-6


@pytest.mark.parametrize(("count", "step_mv"), [(4, 1.22), (5, 2.44)])
def test_samples_come_in_the_steps_of_the_usb_6009(count, step_mv):
    sensor = IrArray(channels=count)
    steps = np.diff(np.unique(simulate(sensor, Body(), 3)))
    assert 1000 * steps.min() * sensor.describe()[0].scale == pytest.approx(step_mv, abs=0.005)


def test_a_turn_saturates_and_the_posture_decides_which_units_hear_the_heart():
    sensor = IrArray()
    volts = simulate(sensor, Body("postures", 1), 190) * sensor.describe()[0].scale
    assert 1 < np.ptp(volts[2000:3000, 0]) < 3
    turn = np.abs(volts[61 * 200 : 65 * 200])
    assert turn.max() < RAIL_V + 0.02
    assert np.mean(turn > RAIL_V - 0.02) > 0.1
    heart = butterworth(3, 10, 200).process(volts)
    supine, left, right = (heart[start * 200 :][: 45 * 200].std(axis=0) for start in (10, 76, 142))
    assert left[1] > 1.5 * left[2]
    assert right[0] < 0.6 * supine[0]


def test_both_rates_sample_the_same_signal_and_a_dead_unit_is_flat():
    slow, fast = (simulate(IrArray(rate_hz=hz), Body("dead-channel"), 3) for hz in (200, 400))
    assert np.corrcoef(slow[:, 0], fast[::2, 0])[0, 1] > 0.95
    assert (np.ptp(slow, axis=0) > 0).tolist() == [True, True, True, False]
