"""When a known machine counts as stopped."""

import numpy as np
import pytest

from bcgtui_sdk.tracking.machines import Machine
from bcgtui_sdk.tracking.spectra import RATE_HZ


def is_there_after_a_minute(seed, height):
    """Five harmonics of one height in noise, of which no single one stands out much."""
    rng, machine = np.random.default_rng(seed), Machine(90)
    time_s = np.arange(80 * RATE_HZ) / RATE_HZ
    views = rng.normal(size=(len(time_s), 2))
    views[:, 0] += height * sum(np.sin(3 * np.pi * number * time_s + number) for number in range(2, 7))
    for start_s in range(0, 60, 2):
        machine.take_out(views[start_s * RATE_HZ : (start_s + 19) * RATE_HZ], 2)
        if not machine.is_there:
            return False
    return True


@pytest.mark.parametrize("seed", range(3))
def test_a_faint_machine_stays_known_and_a_stopped_one_is_forgotten(seed):
    assert is_there_after_a_minute(seed, 0.2)
    assert not is_there_after_a_minute(seed, 0)
