"""The mat's transceiver, on Bluetooth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bcgtui_sdk import Body, Channel, Floats, option
from bcgtui_sdk.dsp import butterworth
from bcgtui_sdk.serial_sensor import BleSensor
from bcgtui_sdk.simulation import digitise, sample_times

_ADC_RANGE = (0, 2**14 - 1)
# As shares of the converter's range: the light through an unloaded mat, and the receiver's noise.
_FULL_LIGHT = 0.9
_NOISE = 0.00025
# The light falls by these, in nepers.
_LOSS_BY_THE_COVER = 0.05
_LOSS_BY_A_HEAD = 0.4
_LOSS_BY_A_J_WAVE = 0.008


@dataclass(frozen=True)
class Headrest(BleSensor):
    """Microbend fibre mat in a headrest, on Bluetooth (Sadek et al.)."""

    name = "headrest"
    rate_hz: float = option(50.0, "Samples a second", unit="Hz", minimum=5, maximum=10_000)

    def describe(self) -> list[Channel]:
        return [Channel("bcg", self.rate_hz, unit="counts", digital_range=self.wire_range())]

    def simulate(self, body: Body) -> Iterator[Floats]:
        """Pressure bends the fibre and dims the light. No high-pass hides the weight or the breathing."""
        foam = butterworth(None, 1.0, self.rate_hz, order=1)
        receiver = butterworth(None, min(20, 0.45 * self.rate_hz), self.rate_hz, order=1)
        noise = body.rng("headrest")
        low, high = (0, 255) if self.sample == "uint8" else _ADC_RANGE
        for time_s in sample_times(self.rate_hz):
            motion = body.motion(time_s)
            pressure = motion.recoil + 0.4 * motion.pulse + 5 * motion.breathing + motion.disturbance
            loss = _LOSS_BY_A_HEAD * foam.process(motion.weight) + _LOSS_BY_A_J_WAVE * pressure
            # A mat cannot be pulled, so a head that lifts off it gives no more than the full light.
            light = receiver.process(_FULL_LIGHT * np.exp(-np.maximum(_LOSS_BY_THE_COVER + loss, 0)))
            light *= 1 - _LOSS_BY_A_J_WAVE * body.spikes(time_s, self.rate_hz)
            light += noise.normal(0, _NOISE, len(time_s))
            yield digitise(high * light * (not body.is_dead(0, 1)), (low, high))[:, None]
