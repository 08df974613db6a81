"""Who is on the sensor. The pipeline runs this once, and detectors can see what it says."""

from typing import TYPE_CHECKING

from bcgtui_sdk.breathing.breaths import Breaths
from bcgtui_sdk.presence.estimate import Presence, Verdict
from bcgtui_sdk.tracking.spectra import RATE_HZ
from bcgtui_sdk.tracking.track import Track

if TYPE_CHECKING:
    from bcgtui_sdk.presence.estimator import PresenceEstimator
else:

    def __getattr__(name: str) -> type:
        # Listing plugins needs the constants, but not the dozen modules behind the estimator.
        if name != "PresenceEstimator":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from bcgtui_sdk.presence.estimator import PresenceEstimator

        return PresenceEstimator


__all__ = [
    "RATE_HZ",
    "Breaths",
    "Presence",
    "PresenceEstimator",
    "Track",
    "Verdict",
]
