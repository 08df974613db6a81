"""The cushion's transceiver, on a USB serial port."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from bcgtui_sdk import Body, Channel, Floats, SerialSensor, option
from bcgtui_sdk.dsp import butterworth
from bcgtui_sdk.simulation import digitise, sample_times
from bcgtui_sdk.wire import SAMPLE_RANGES

_COUNTS_A_J_WAVE = 1200
_NOISE_COUNTS = 25
_ADC_RANGE = (-32768, 32767)


@dataclass(frozen=True)
class Microbend(SerialSensor):
    """Microbend fibre cushion on USB (Deepu et al.)."""

    name = "microbend"
    is_demo = True
    rate_hz: float = option(50.0, "Samples a second", unit="Hz", minimum=5, maximum=10_000)

    def describe(self) -> list[Channel]:
        return [Channel("bcg", self.rate_hz, unit="counts", digital_range=self.wire_range())]

    def simulate(self, body: Body) -> Iterator[Floats]:
        """The light follows the pressure on the fibre. The transceiver's band-pass starts at 1.6 Hz."""
        front_end = butterworth(1.6, min(20, 0.45 * self.rate_hz), self.rate_hz, order=1)
        noise = body.rng("microbend")
        low, high = SAMPLE_RANGES[self.sample] or _ADC_RANGE
        low, high = (low, high) if high - low <= 65_535 else _ADC_RANGE
        for time_s in sample_times(self.rate_hz):
            motion = body.motion(time_s)
            pressure = motion.recoil + 0.4 * motion.pulse + 4 * motion.breathing + motion.disturbance
            light = front_end.process(pressure) + body.spikes(time_s, self.rate_hz)
            counts = _COUNTS_A_J_WAVE * light + noise.normal(0, _NOISE_COUNTS, len(time_s))
            counts *= (high - low) / 65_535 * (not body.is_dead(0, 1))
            yield digitise((low + high + 1) // 2 + counts, (low, high))[:, None]
