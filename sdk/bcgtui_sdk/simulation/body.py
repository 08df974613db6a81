"""The simulated body: how it moves a sensor, and the truth to score against."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from bcgtui_sdk.data import Floats
from bcgtui_sdk.errors import UsageError, suggest
from bcgtui_sdk.simulation.bed import creeping_weight, ringing
from bcgtui_sdk.simulation.noise import smooth_noise, white_noise
from bcgtui_sdk.simulation.rhythm import Rhythm
from bcgtui_sdk.simulation.scenarios import POSTURES, SCENARIOS, Scenario, Span
from bcgtui_sdk.simulation.waves import BeatShape, beat_shape, ecg_shape, lay_out

# Böhm et al. saw about a quarter of the usual amplitude on the right side.
_POSTURE_GAINS = dict(zip(POSTURES, (1.0, 0.9, 0.3, 1.0), strict=True))
_TREMOR = 0.06
_FLOOR = 0.015
_MOVEMENT = 25.0
_SPEECH = 1.3
_SPIKE = 60.0
# This makes a tremor's frequency stray by 2% RMS, over some tens of seconds.
_TREMOR_WANDER_HZ = 0.05
_TREMOR_WANDER_S = 0.11


@dataclass(frozen=True, eq=False)
class Motion:
    """What one place on the body does to a sensor. A device mixes these by its own physics."""

    recoil: Floats
    """The H-I-J-K-L-M-N waves. An ordinary J wave is 1."""
    pulse: Floats
    """The slow pressure wave of each beat, up to about 1. It carries the heart's fundamental."""
    breathing: Floats
    """From about -1 to 1."""
    disturbance: Floats
    """All else, on the scale of `recoil`: tremor, movements, the massage, the room."""
    weight: Floats
    """1 with the body on the sensor and 0 without. With a static load it also creeps by a few percent."""


class Body:
    """A seeded person in a scenario. Every signal is a function of time, at any rate and in any order."""

    def __init__(self, scenario: str | Scenario = "rest", seed: int = 0) -> None:
        if isinstance(scenario, str) and scenario not in SCENARIOS:
            raise UsageError(f"There is no scenario '{scenario}'. {suggest(scenario, SCENARIOS)}")
        self.scenario = SCENARIOS[scenario] if isinstance(scenario, str) else scenario
        self.seed = seed
        self._rhythm = Rhythm(self.scenario, seed)
        self._shapes: dict[tuple[str, int], tuple[BeatShape, float, float]] = {}
        self._ecg_mv = ecg_shape(self._rhythm.interval_s)
        self._machine = self.rng("machine").uniform(0, 1, 3)
        self._mattress_hz = self.rng("mattress").uniform(4.6, 5.4)
        self._tremor_hz = self.rng("tremor line").uniform(3, 7)

    def rng(self, purpose: str) -> np.random.Generator:
        """A fresh random stream for a device's own noise, fixed by the seed and the purpose."""
        return np.random.default_rng(self._key(purpose))

    def spans(self, duration_s: float) -> list[Span]:
        """What the body did, and when."""
        return [span for span in self._rhythm.spans(0, duration_s) if span.start_s < duration_s]

    def beats_s(self, end_s: float, start_s: float = 0.0) -> Floats:
        """The true times of the R waves, while the body is on the sensor."""
        return self._during(self._rhythm.beats(start_s, end_s)[0], start_s, end_s, ("absent",))

    def breaths_s(self, end_s: float, start_s: float = 0.0) -> Floats:
        """The true times of the tops of the breaths, while the body is on the sensor."""
        unless = ("absent", "held-breath", "talk")
        return self._during(self._rhythm.breaths(start_s, end_s), start_s, end_s, unless)

    def is_dead(self, channel: int, channel_count: int) -> bool:
        """Whether the device should give a flat line on this channel."""
        return self.scenario.dead_channel and channel == channel_count - 1

    def spikes(self, time_s: Floats, rate_hz: float, channel: int = 0) -> Floats:
        """What a device adds to its samples after all its filters, in J waves. Most values are 0."""
        if not self.scenario.spike_share:
            return np.zeros(len(time_s))
        number = np.rint(time_s * rate_hz).astype(np.intp)
        first, end, at = number[0], number[-1] + 2, number - number[0]
        limit = NormalDist().inv_cdf(self.scenario.spike_share)
        is_hit = white_noise(first, end, self._key("spikes", channel)) < limit
        size = white_noise(first, end, self._key("spike sizes", channel))[at]
        # Of two hits in a row only the last counts, so that each spike is a single sample.
        return np.where(is_hit[at] & ~is_hit[at + 1], _SPIKE * (np.sign(size) + 0.3 * size), 0)

    def ecg_mv(self, time_s: Floats) -> Floats:
        """The matching ECG."""
        beats_s, _, _ = self._rhythm.beats(time_s[0], time_s[-1])
        waves = lay_out(time_s, beats_s, np.ones(len(beats_s)), self._ecg_mv)
        wander = 0.1 * smooth_noise(time_s, 0.3, self._key("ecg wander"))
        return waves + wander + 0.015 * smooth_noise(time_s, 60, self._key("ecg muscle"))

    def motion(self, time_s: Floats, channel: int = 0) -> Motion:
        """The motion at one place, for rising times from 0. Each `channel` is another place."""
        recoil, pulse, breathing, weight = np.zeros((4, len(time_s)))
        disturbance = _FLOOR * smooth_noise(time_s, 20, self._key("floor", channel))
        disturbance += self._nuisance(time_s) * (time_s >= self.scenario.nuisance_from_s)
        for span in self._rhythm.spans(time_s[0], time_s[-1]):
            part = slice(*np.searchsorted(time_s, (span.start_s, span.end_s)))
            times_s = time_s[part]
            if span.activity == "absent" or not len(times_s):
                continue
            shape, gain, chest = self._place(span.posture, channel)
            beats_s, strengths, quirks = self._rhythm.beats(times_s[0], times_s[-1])
            recoil[part] = gain * lay_out(times_s, beats_s, strengths, shape.recoil)
            recoil[part] += gain * lay_out(times_s, beats_s, quirks, shape.quirk)
            pulse[part] = gain * lay_out(times_s, beats_s, strengths, shape.pulse)
            if self.scenario.ringing:
                swing = ringing(times_s, self._rhythm, self._mattress_hz)
                recoil[part] = 0.05 * recoil[part] + 0.35 * gain * swing
            breathing[part] = chest * self._lung(times_s, span)
            disturbance[part] += self._unrest(times_s, span, channel)
            weight[part] = 1
        if self.scenario.static_load:
            weight = creeping_weight(time_s, self._rhythm)
        return Motion(recoil, pulse, breathing, disturbance, weight)

    def _key(self, purpose: str, channel: int = 0) -> tuple[int, ...]:
        return self.seed, zlib.crc32(purpose.encode()), channel

    def _during(self, times_s: Floats, start_s: float, end_s: float, unless: tuple[str, ...]) -> Floats:
        keep = (times_s >= start_s) & (times_s < end_s)
        for span in self._rhythm.spans(start_s, end_s):
            if span.activity in unless:
                keep &= (times_s < span.start_s) | (times_s >= span.end_s)
        return times_s[keep]

    def _place(self, posture: str, channel: int) -> tuple[BeatShape, float, float]:
        if (posture, channel) not in self._shapes:
            place = self.rng(f"{posture} {channel}")
            shape = beat_shape(self.rng("person"), place, self._rhythm.interval_s)
            gain = _POSTURE_GAINS[posture] * place.uniform(0.75, 1.25)
            # The first place is the one that a maker would choose. The others may face either way.
            gain *= 1 if channel == 0 else place.uniform(0.35, 1.1) * place.choice((1, 1, -1))
            self._shapes[posture, channel] = shape, gain, place.uniform(0.6, 1.2)
        return self._shapes[posture, channel]

    def _lung(self, time_s: Floats, span: Span) -> Floats:
        if span.activity == "talk":
            # Speech takes breath when a sentence needs it, at no steady pace.
            return 0.7 * smooth_noise(time_s, 0.4, self._key("speech breath"))
        tops_s = self._rhythm.breaths(time_s[0], time_s[-1])
        angle = 2 * np.pi * np.interp(time_s, tops_s, np.arange(len(tops_s)))
        depth = 1 + 0.1 * smooth_noise(time_s, 0.05, self._key("depth"))
        if span.activity == "held-breath":
            depth = depth * (1 - _swell(time_s, span, 1.5))
        return np.asarray(depth * (np.cos(angle) + 0.15 * np.cos(2 * angle)))

    def _unrest(self, time_s: Floats, span: Span, channel: int) -> Floats:
        unrest = _TREMOR * smooth_noise(time_s, 12, self._key("tremor", channel))
        if self.scenario.tremor:
            wander_s = _TREMOR_WANDER_S * smooth_noise(time_s, _TREMOR_WANDER_HZ, self._key("tremor wander"))
            unrest += self.scenario.tremor * np.sin(2 * np.pi * self._tremor_hz * (time_s + wander_s))
        if self.scenario.ringing:
            # A soft mattress also sways and rustles with every small unrest of the body.
            unrest += 0.15 * smooth_noise(time_s, 2, self._key("sway", channel))
            unrest += 0.2 * smooth_noise(time_s, 8, self._key("rustle", channel))
        if span.activity in ("turn", "fidget"):
            heave = smooth_noise(time_s, 1.5, self._key("heave", channel))
            shake = smooth_noise(time_s, 8, self._key("shake", channel))
            unrest += _MOVEMENT * _swell(time_s, span, 0.4) * (heave + 0.5 * shake)
        elif span.activity == "talk":
            loudness = np.exp(0.3 * smooth_noise(time_s, 0.3, self._key("loudness")))
            gestures = smooth_noise(time_s, 2, self._key("gestures", channel))
            syllables = smooth_noise(time_s, 8, self._key("syllables", channel))
            unrest += _SPEECH * loudness * (gestures + syllables)
        elif span.activity == "massage":
            motor = np.sin(2 * np.pi * (11 + 6 * self._machine[0]) * time_s)
            rollers = smooth_noise(time_s, 1.5, self._key("rollers"))
            unrest += _swell(time_s, span, 1.0) * (1.2 * motor * (1 + 0.3 * rollers) + 0.5 * rollers)
        return unrest

    def _nuisance(self, time_s: Floats) -> Floats | float:
        pace, pitch, size = self._machine
        if self.scenario.nuisance == "hum":
            # A board that samples at 50 Hz, but 1% off, folds the mains' overtones down to about here.
            # The folded tone is made directly, so that it is the same at every device's rate.
            return np.asarray((0.7 + 1.5 * size) * np.sin(2 * np.pi * (0.9 + 0.9 * pitch) * time_s))
        if self.scenario.nuisance == "fans":
            tone_hz = 8 + 8 * pitch
            tones = np.sin(2 * np.pi * np.outer(time_s, (tone_hz, tone_hz + 0.9 + pace)))
            return np.asarray(0.4 * tones.sum(1))
        if self.scenario.nuisance == "pump":
            since_s = time_s % (0.5 + 0.7 * pace)
        elif self.scenario.nuisance == "knocks":
            # One knock at a random moment of every few seconds.
            slot_s = 2 + 3 * pace
            slot = np.floor(time_s / slot_s)
            moment = smooth_noise(slot, 1, self._key("knocks")) * 7 % 1
            since_s = np.maximum(time_s - slot_s * (slot + 0.8 * moment), 0)
        else:
            return 0.0
        ring = np.sin(2 * np.pi * (5 + 5 * pitch) * since_s)
        return np.asarray((0.7 + 1.5 * size) * np.exp(-since_s / 0.09) * ring)


def _swell(time_s: Floats, span: Span, edge_s: float) -> Floats:
    """Rises from 0 to 1 at the start of a span, and falls again at its end."""
    inside = np.clip(np.minimum(time_s - span.start_s, span.end_s - time_s) / edge_s, 0, 1)
    return np.asarray(np.sin(inside * np.pi / 2) ** 2)
