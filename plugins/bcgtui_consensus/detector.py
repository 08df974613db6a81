"""Decides each beat once, from the changing tracks of the presence estimator."""

from __future__ import annotations

import math
from bisect import bisect_right

import numpy as np

from bcgtui_sdk import ChannelUse, Detection, Detector, Finding, Floats, presence
from bcgtui_sdk.presence import RATE_HZ, Presence, Track

_WAIT_S = 1.8  # A beat waits for the next one or two, which say much about it.
_LAST_WAIT_S = 0.3  # Where no better track will come, it waits only for its own last wave.
_TRACK_EVERY_S = 2
# A beat moves a little from one track to the next, and must not slip between them. A doubtful one moves more.
_OVERLAP_S, _DOUBTFUL_OVERLAP_S = 0.1, 0.5
_BACKLOG_S = 14.0  # How far back it reports when it first finds the heart.
_SETTLING_S = 0.3  # At the start of a stretch, where the filters still ring.
_REFRACTORY_S = 0.25  # No heart beats again sooner.
_SAME_BEAT_S = 0.06  # Two tracks put the same beat this near.

# What a beat needs to be reported. Strengths are in units of a usual beat: for a faint signal, and at most.
_LEAST_CHANCE, _MOST_BLUR_S = 0.7, 0.045
_LEAST_STRENGTH = (0.1, 0.25)
# What it needs if an interval is to rest on it. Without that, its confidence stays under a half.
_FIRM_STRENGTH, _FIRM_BLUR_SHARE, _DOUBTFUL_CONFIDENCE = 0.45, 0.05, 0.45
# What it needs to be reported before the tracker has seen the next one. The last is a share of the period.
_SURE_CHANCE, _SURE_STRENGTH, _IN_TIME = 0.95, 0.55, 0.2

_USED_SHARE, _STILL_USED_SHARE = 0.3, 0.15  # Of the best channel's part: to be used again, and to stay so.
_TRACE_DELAY_S = 2


class Consensus(Detector):
    """Learns the beat's shape from all channels, and gives no beat when unsure."""

    name = "consensus"
    rates_hz = (RATE_HZ,)
    multichannel = True
    rate_from_spectrum = True
    latency_s = _WAIT_S + _TRACK_EVERY_S + _OVERLAP_S

    def reset(self) -> None:
        self._own_estimator: presence.PresenceEstimator | None = None
        self._unjudged = np.empty((0, self.setup.channel_count))
        self._second = 0
        self._track: Track | None = None
        self._passed_s = _SETTLING_S
        self._last_s = -1.0
        self._reasons = ("",) * self.setup.channel_count

    def process(self, samples: Floats) -> list[Finding]:
        findings: list[Finding] = []
        for estimate in self._presences(samples):
            self._second += 1
            self._track = estimate.track
            findings += self._channel_use(estimate)
            is_final = estimate.track is not None and estimate.track.is_final
            findings += self._decide(_LAST_WAIT_S if is_final else _WAIT_S, self._second * RATE_HZ, is_final)
            if self.on_stage is not None and not is_final:
                self._show(estimate.track)
        return findings

    def flush(self) -> list[Detection]:
        if last := self._own_estimator.flush() if self._own_estimator else self.setup.presence(self._second):
            self._track = last.track
        return self._decide(_LAST_WAIT_S, self._second * RATE_HZ + len(self._unjudged), is_final=True)

    def _presences(self, samples: Floats) -> list[Presence]:
        """Give the pipeline's estimates for the seconds that are now whole. Outside a pipeline, its own."""
        joined = np.concatenate([self._unjudged, samples])
        count = len(joined) // RATE_HZ
        self._unjudged = joined[count * RATE_HZ :].copy()
        if self._own_estimator is None:
            given = [each for n in range(count) if (each := self.setup.presence(self._second + 1 + n))]
            # A pipeline has no estimate for the last, padded second.
            if len(given) == count or self._second:
                return given
            source_rate_hz = self.setup.source_rate_hz or RATE_HZ
            self._own_estimator = presence.PresenceEstimator(self.setup.channel_count, source_rate_hz)
        return self._own_estimator.process(joined[: count * RATE_HZ])

    def _channel_use(self, estimate: Presence) -> list[ChannelUse]:
        if len(estimate.shares) < 2:
            return []
        best = max(estimate.shares)
        reasons = tuple(
            "weak" if share < best * (_USED_SHARE if was_weak else _STILL_USED_SHARE) else ""
            for share, was_weak in zip(estimate.shares, self._reasons, strict=True)
        )
        changed, self._reasons = reasons != self._reasons, reasons
        return [ChannelUse(self._second * RATE_HZ, reasons)] if changed else []

    def _decide(self, wait_s: float, decided: int, is_final: bool) -> list[Detection]:
        if (track := self._track) is None:
            return []
        times_s = (track.times_s + self._second).tolist()
        until_s = self._second - wait_s
        since_s = max(self._passed_s, self._second - _BACKLOG_S)
        # A track that is a second old has not seen what follows its last beats.
        settled_s = math.inf if is_final else until_s + track.end_s
        self._passed_s, beats = until_s - _OVERLAP_S, []
        for at in range(bisect_right(times_s, since_s), bisect_right(times_s, until_s)):
            if (time_s := times_s[at]) <= self._last_s + _REFRACTORY_S:
                continue
            if time_s > settled_s and not _is_sure(track, at):
                self._passed_s = time_s - _DOUBTFUL_OVERLAP_S
                break
            if confidence := _confidence(track, at):
                follows = at > 0 and abs(times_s[at - 1] - self._last_s) < _SAME_BEAT_S
                longest_s = min(track.longest_s, track.period_s * (1.5 + 2 * track.spread))
                follows = follows and time_s - self._last_s < longest_s
                beats.append(Detection(time_s * RATE_HZ, decided, confidence, follows=follows))
                self._last_s = time_s
        return beats

    def _show(self, track: Track | None) -> None:
        """Offer the traces late, since the newest match lacks the end of its beat."""
        end = -RATE_HZ * (_TRACE_DELAY_S + (track.end_s if track else 0))
        part = slice(end - RATE_HZ, end)
        blank = np.zeros(RATE_HZ)
        self.trace("whitened", blank if track is None else track.wave[part])
        self.trace("match", blank if track is None else track.match[part], threshold=blank + _FIRM_STRENGTH)


def _is_sure(track: Track, at: int) -> bool:
    """Say whether the next beat could add nothing to what is known of this one."""
    is_in_time = at > 0 and abs((track.times_s[at] - track.times_s[at - 1]) / track.period_s - 1) < _IN_TIME
    return bool(is_in_time and track.chances[at] > _SURE_CHANCE and track.strengths[at] > _SURE_STRENGTH)


def _confidence(track: Track, at: int) -> float:
    """Give 0 for a place where the rhythm asks for a beat, but the signal does not show one."""
    chance, strength, blur_s = track.chances.item(at), track.strengths.item(at), track.blurs_s.item(at)
    # In a faint signal, noise alone makes many a true beat look weak.
    by_noise = 1 - 2 / track.clarity
    least = min(max(by_noise, _LEAST_STRENGTH[0]), _LEAST_STRENGTH[1])
    if chance < _LEAST_CHANCE or strength < least or blur_s > _MOST_BLUR_S:
        return 0.0
    is_strong = strength > min(_FIRM_STRENGTH, by_noise)
    return chance * (1 if is_strong and blur_s < _FIRM_BLUR_SHARE * track.period_s else _DOUBTFUL_CONFIDENCE)
