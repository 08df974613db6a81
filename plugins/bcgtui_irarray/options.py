"""The options of `interval-fusion`."""

from __future__ import annotations

from dataclasses import dataclass

from bcgtui_sdk import Options, option


@dataclass(frozen=True)
class FusionOptions(Options):
    low_hz: float = option(0.5, "Lower edge of the band-pass", unit="Hz", minimum=0.1, maximum=10)
    high_hz: float = option(20.0, "Upper edge of the band-pass", unit="Hz", minimum=2, maximum=45)
    slowest_hz: float = option(0.67, "Slowest heart that is accepted", unit="Hz", minimum=0.45, maximum=1.5)
    fastest_hz: float = option(3.33, "Fastest heart that is accepted", unit="Hz", minimum=1.6, maximum=4)
    artefact: float = option(3.0, "An artefact is this many times a channel's usual amplitude", minimum=1.2)
    weak: float = option(
        0.3, "A channel is weak below this share of the others' standard deviation", minimum=0, maximum=1
    )
    kurtosis: float = option(5.0, "Kurtosis of a good channel", minimum=1)
    kurtosis_share: float = option(0.9, "A channel needs this share of that kurtosis", minimum=0, maximum=1)
    least_confidence: float = option(0.5, "Beats below this confidence are dropped", minimum=0, maximum=1)
    rc_hz: float = option(
        1.0, "Edge of a first-order high-pass for breathing; 0 is off", unit="Hz", minimum=0, maximum=10
    )
