"""The simulated array: light scattered in foam, and the paper's analogue chain."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bcgtui_sdk import Body, Floats
from bcgtui_sdk.dsp import Iir, butterworth
from bcgtui_sdk.simulation import sample_times

# Fast enough to stand for analogue filters, and a multiple of both sample rates.
ANALOGUE_HZ = 800
RAIL_V = 9.0
# This makes the paper's 1.5 V from peak to peak on a unit that the body lies on.
_VOLTS_A_J_WAVE = 0.85
# On the scale of a J wave, before the filters.
_LIGHT_NOISE = 0.25
_MAINS = 0.5
_BODY_WEIGHT = 40.0
_MAINS_HZ = 49.95
_CONVERTER_NOISE_V = 0.002

# The middle of the heart's footprint on the array, and how wide it is. Lying on a side covers less.
_FOOTPRINTS = {
    "supine": (-0.15, -0.3, 1.1),
    "left": (-0.5, -0.3, 0.75),
    "right": (0.5, -0.3, 0.75),
    "prone": (0.15, -0.3, 1.1),
}
_FOOTPRINT_LENGTH = 0.85
_DIAPHRAGM = 0.3


class AnalogueChain:
    """From the photodiode's current to the converter's input, at `ANALOGUE_HZ`."""

    def __init__(self) -> None:
        from scipy.signal import bilinear, tf2sos

        self._transimpedance = butterworth(None, 160, ANALOGUE_HZ, order=1)
        self._rc = butterworth(1, None, ANALOGUE_HZ, order=1)
        self._sallen_key = butterworth(None, 20, ANALOGUE_HZ, order=2)
        # A passive twin-T has a Q of 1/4. The frequency is warped so that the null stays at 50 Hz.
        null = 2 * ANALOGUE_HZ * np.tan(np.pi * 50 / ANALOGUE_HZ)
        self._twin_t = Iir(tf2sos(*bilinear([1, 0, null**2], [1, 4 * null, null**2], ANALOGUE_HZ)))

    def process(self, light: Floats) -> Floats:
        amplified = _VOLTS_A_J_WAVE * self._rc.process(self._transimpedance.process(light))
        filtered = self._twin_t.process(self._sallen_key.process(np.clip(amplified, -RAIL_V, RAIL_V)))
        return np.asarray(np.clip(filtered, -RAIL_V, RAIL_V))


def array_volts(body: Body, positions: Sequence[tuple[float, float]], rate_hz: int) -> Iterator[Floats]:
    """What the converter sees, for ever: a row for each sample and a column for each unit."""
    chain, noise = AnalogueChain(), body.rng("ir-array")
    # Nobody lies in the very middle of a bed.
    across, along = (np.array(positions) - body.rng("place in bed").normal(0, 0.15, 2)).T
    breathing = 1.5 + 3.5 * np.exp(-(((along - _DIAPHRAGM) / 0.7) ** 2))
    alive = [not body.is_dead(index, len(positions)) for index in range(len(positions))]
    for time_s in sample_times(ANALOGUE_HZ):
        x, y, width = _FOOTPRINTS[body.spans(time_s[1])[-1].posture]
        covered = np.exp(-(((across - x) / width) ** 2) / 2)
        heart = covered * np.exp(-(((along - y) / _FOOTPRINT_LENGTH) ** 2) / 2)
        light = noise.normal(0, _LIGHT_NOISE, (len(time_s), len(positions)))
        light += _MAINS * np.sin(2 * np.pi * _MAINS_HZ * time_s)[:, None]
        for index in range(len(positions)):
            motion = body.motion(time_s, index)
            load = breathing[index] * motion.breathing + _BODY_WEIGHT * motion.weight
            # The mattress carries tremor and movement to every unit, covered or not.
            light[:, index] += heart[index] * (motion.recoil + 0.4 * motion.pulse) + covered[index] * load
            light[:, index] += motion.disturbance
        volts = chain.process(light)[:: ANALOGUE_HZ // rate_hz]
        sampled_s = time_s[:: ANALOGUE_HZ // rate_hz]
        for index in range(len(positions)):
            volts[:, index] += _VOLTS_A_J_WAVE * body.spikes(sampled_s, rate_hz, index)
        yield (volts + noise.normal(0, _CONVERTER_NOISE_V, volts.shape)) * alive
