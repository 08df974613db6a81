"""The chair's five-channel charge amplifier, on a serial ADC or an NI DAQ."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bcgtui_sdk import Body, Channel, Floats, option
from bcgtui_sdk.dsp import butterworth
from bcgtui_sdk.simulation import sample_times
from bcgtui_sdk.transports.daq_sensor import DaqSensor

# The force on each film, in newtons: of a J wave, of a breath, and of the body at rest.
_FILMS = {
    "seat": (1.0, 4.0, 250.0),
    "seat-2": (0.8, 3.0, 200.0),
    "back": (0.4, 6.0, 80.0),
    "wrist-left": (0.08, 0.3, 10.0),
    "wrist-right": (0.08, 0.3, 10.0),
}
# The paper gives no gains. These put a J wave at a twentieth of the range, so that movements saturate.
_FILM_PC_A_NEWTON = 25.0
_AMPLIFIER_V_A_PC = 0.02
_VOLTS_A_J_WAVE = _FILMS["seat"][0] * _FILM_PC_A_NEWTON * _AMPLIFIER_V_A_PC
_RAIL_V = 9.0
_NOISE_PC = 1.5
# A film is a high-impedance source, and the pass band has no notch.
_MAINS_PC = 2.0
_MAINS_HZ = 49.95


@dataclass(frozen=True)
class Emfi(DaqSensor):
    """EMFi films in a chair, on a serial ADC or an NI DAQ (Barna et al.)."""

    name = "emfi"
    rate_hz: float = option(500.0, "Samples a second", unit="Hz", minimum=20, maximum=10_000)

    def describe(self) -> list[Channel]:
        return [self.measured(Channel(name, self.rate_hz, preferred=name == "seat")) for name in _FILMS]

    def simulate(self, body: Body) -> Iterator[Floats]:
        """A film's charge follows the force on it. The amplifier passes 1 to 220 Hz, so a weight fades."""
        leak = butterworth(1, None, self.rate_hz, order=1)
        low_pass = butterworth(None, min(220, 0.44 * self.rate_hz), self.rate_hz)
        noise = body.rng("emfi")
        alive = [not body.is_dead(index, len(_FILMS)) for index in range(len(_FILMS))]
        for time_s in sample_times(self.rate_hz):
            charge_pc = noise.normal(0, _NOISE_PC, (len(time_s), len(_FILMS)))
            if self.rate_hz > 2 * _MAINS_HZ:
                charge_pc += _MAINS_PC * np.sin(2 * np.pi * _MAINS_HZ * time_s)[:, None]
            for index, (beat_n, breath_n, weight_n) in enumerate(_FILMS.values()):
                motion = body.motion(time_s, index)
                force_n = beat_n * (motion.recoil + 0.4 * motion.pulse + motion.disturbance)
                force_n += breath_n * motion.breathing + weight_n * motion.weight
                charge_pc[:, index] += _FILM_PC_A_NEWTON * force_n
            volts = low_pass.process(_AMPLIFIER_V_A_PC * leak.process(charge_pc))
            for index in range(len(_FILMS)):
                volts[:, index] += _VOLTS_A_J_WAVE * body.spikes(time_s, self.rate_hz, index)
            yield self.converter().counts(np.clip(volts, -_RAIL_V, _RAIL_V) * alive)
