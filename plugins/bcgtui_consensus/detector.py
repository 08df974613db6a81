"""Decides beats from the tracks of the presence estimator."""

from __future__ import annotations

import numpy as np

from bcgtui_sdk import ChannelUse, Detection, Detector, Finding, Floats
from bcgtui_sdk.presence import RATE_HZ, Presence, PresenceEstimator, Track

_WAIT_S = 1.8
_BACKLOG_S = 14.0
_LAST_WAIT_S = 0.4
_SURE = 0.75
_SAME_BEAT_S = 0.06
_WEAK_SHARE = 0.25
_BLUR = 0.042
_STRENGTH = 0.25


class Consensus(Detector):
    """Learns the beat's shape from all channels, and says nothing when unsure."""

    name = "consensus"
    rates_hz = (RATE_HZ,)
    multichannel = True
    latency_s = _WAIT_S + 1.05

    def reset(self) -> None:
        self._own: PresenceEstimator | None = None
        self._unjudged = np.empty((0, self.setup.channel_count))
        self._second = 0
        self._track: Track | None = None
        self._passed_s = 0.0
        self._last_s = -1.0
        self._reasons: tuple[str, ...] = ()

    def process(self, samples: Floats) -> list[Finding]:
        findings: list[Finding] = []
        for presence in self._presences(samples):
            self._second += 1
            self._track = presence.track
            findings += self._channel_use(presence)
            findings += self._decide(self._second - _WAIT_S, self._second * RATE_HZ)
        return findings

    def flush(self) -> list[Detection]:
        return self._decide(self._second - _LAST_WAIT_S, self._second * RATE_HZ + len(self._unjudged))

    def _presences(self, samples: Floats) -> list[Presence]:
        joined = np.concatenate([self._unjudged, samples])
        count = len(joined) // RATE_HZ
        self._unjudged = joined[count * RATE_HZ :].copy()
        given = [self.setup.presence(self._second + 1 + n) for n in range(count)]
        if self._own is None and None not in given:
            return [each for each in given if each]
        self._own = self._own or PresenceEstimator(
            self.setup.channel_count, self.setup.source_rate_hz or RATE_HZ
        )
        return self._own.process(joined[: count * RATE_HZ]) if count else []

    def _channel_use(self, presence: Presence) -> list[ChannelUse]:
        least = _WEAK_SHARE * max(presence.shares, default=0)
        reasons = (
            tuple("weak" if share < least else "" for share in presence.shares)
            or ("",) * self.setup.channel_count
        )
        changed, self._reasons = reasons != self._reasons, reasons
        return [ChannelUse(self._second * RATE_HZ, reasons)] if changed else []

    def _decide(self, until_s: float, decided: int) -> list[Detection]:
        if (track := self._track) is None:
            return []
        times_s = (track.times_s + self._second).tolist()
        since_s = max(self._passed_s, self._second - _BACKLOG_S, 0.3)
        self._passed_s = until_s - 0.1
        beats = []
        for at, time_s in enumerate(times_s):
            if not max(since_s, self._last_s + 0.25) < time_s <= until_s:
                continue
            confidence = float(track.chances[at])
            if confidence < _SURE or track.blurs_s[at] > _BLUR or track.strengths[at] < _STRENGTH:
                continue
            follows = at > 0 and abs(times_s[at - 1] - self._last_s) < _SAME_BEAT_S
            follows = follows and time_s - self._last_s < track.period_s * (1.5 + 2 * track.spread)
            beats.append(Detection(time_s * RATE_HZ, decided, min(confidence, 1.0), follows=follows))
            self._last_s = time_s
        return beats
