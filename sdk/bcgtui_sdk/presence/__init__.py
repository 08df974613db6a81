"""Whether a heart is there at all. The pipeline runs this once, and detectors can see what it says."""

from bcgtui_sdk.presence.estimate import BREATH_DELAY_S, BREATH_RATE_HZ, BreathWave, Presence, Track, Verdict
from bcgtui_sdk.presence.estimator import PresenceEstimator
from bcgtui_sdk.presence.window import RATE_HZ

__all__ = [
    "BREATH_DELAY_S",
    "BREATH_RATE_HZ",
    "RATE_HZ",
    "BreathWave",
    "Presence",
    "PresenceEstimator",
    "Track",
    "Verdict",
]
