"""A simulated multimode fibre in a mattress, seen by a line of pixels."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk import Body, Floats
from bcgtui_sdk.simulation import digitise, sample_times
from bcgtui_speckle.reduction import PIXEL_COUNT

_MODE_COUNT = 60
_RADIANS_A_J_WAVE = 2.0
_THERMAL_RADIANS_A_SECOND = 0.05
_MEAN_COUNTS = 60.0
_DARK_COUNTS = 4.0
_READ_NOISE_COUNTS = 1.0
_ELECTRONS_A_COUNT = 100
_LASER_NOISE = 0.003
_GAIN_ZONES = 3


def speckle_lines(body: Body, rate_hz: float) -> Iterator[Floats]:
    """Pressure shifts the phase of each mode by its own amount, and the modes interfere on the pixels."""
    fibre, noise = body.rng("fibre"), body.rng("line sensor")
    patterns = _mode_patterns(fibre)
    strain, warming = fibre.standard_normal((2, _MODE_COUNT))
    gains = _MEAN_COUNTS * np.repeat(fibre.normal(1, 0.05, _GAIN_ZONES), PIXEL_COUNT // _GAIN_ZONES)
    jumps = np.zeros(1)
    for time_s in sample_times(rate_hz):
        motion = body.motion(time_s)
        pressure = motion.recoil + 0.4 * motion.pulse + 5 * motion.breathing + motion.disturbance
        # The signal is the change between lines, so a jump that stays gives one spike. A bad line gives two.
        jumps = jumps[-1] + body.spikes(time_s, rate_hz).cumsum()
        pressure += jumps
        phases = np.outer(_RADIANS_A_J_WAVE * pressure, strain)
        phases += np.outer(_THERMAL_RADIANS_A_SECOND * time_s, warming)
        # Single precision halves the cost, and holds the phases well enough once they are wrapped.
        wrapped = (phases % (2 * np.pi)).astype(np.float32)
        field = np.hstack([np.cos(wrapped), np.sin(wrapped)]) @ patterns
        light = np.square(field[:, :PIXEL_COUNT]) + np.square(field[:, PIXEL_COUNT:])
        counts = light * gains * noise.normal(1, _LASER_NOISE, (len(time_s), 1))
        spread = np.sqrt(_READ_NOISE_COUNTS**2 + counts / _ELECTRONS_A_COUNT)
        counts += _DARK_COUNTS + spread * noise.standard_normal(counts.shape, np.float32)
        yield digitise(counts * (not body.is_dead(0, 1)), (0, 255))


def _mode_patterns(fibre: np.random.Generator) -> NDArray[np.float32]:
    """What each mode adds to each pixel, as the real form of a complex matrix. The mean light is 1."""
    # Each mode leaves the fibre at its own angle. The widest sets a grain of about three pixels.
    angles = np.outer(fibre.uniform(-1, 1, _MODE_COUNT), np.arange(PIXEL_COUNT))
    angles += fibre.uniform(0, 2 * np.pi, (_MODE_COUNT, 1))
    cosines, sines = np.cos(angles), np.sin(angles)
    return np.asarray(np.block([[cosines, sines], [-sines, cosines]]) / np.sqrt(_MODE_COUNT), np.float32)
