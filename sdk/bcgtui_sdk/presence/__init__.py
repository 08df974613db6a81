"""Whether a heart is there at all. The pipeline runs this once, and detectors can see what it says."""

from bcgtui_sdk.presence.estimate import Presence, Track, Verdict
from bcgtui_sdk.presence.estimator import PresenceEstimator
from bcgtui_sdk.presence.window import RATE_HZ

__all__ = ["RATE_HZ", "Presence", "PresenceEstimator", "Track", "Verdict"]
