"""The multi-channel interval estimation of Böhm et al."""

from __future__ import annotations

import math
from collections import Counter, deque

import numpy as np
from numpy.typing import NDArray

from bcgtui_irarray.beats import CLEAR_SHARE, Ballot, Estimate, Vote, find_anchor
from bcgtui_irarray.estimators import likelihoods, normalise, peaks, reach
from bcgtui_irarray.options import FusionOptions
from bcgtui_irarray.prior import IntervalPrior
from bcgtui_irarray.selection import ChannelTests
from bcgtui_sdk import ChannelUse, Detection, Detector, Finding, Floats
from bcgtui_sdk.dsp import History, butterworth

# Nothing above 20 Hz is used, and intervals are interpolated. The cost rises with the square of the rate.
_RATE_HZ = 100
_HOP = 10
_WINDOWS_A_SECOND = _RATE_HZ // _HOP
_BATCH_S = 8
# Lags a little outside the accepted range are tried too, or the range could reject nothing.
_SEARCH_MARGIN = 1.05
_PEAK_WIDTH = 5
_REPORT_MEMORY_WINDOWS = 3 * _WINDOWS_A_SECOND
_LEAD_MEMORY_S = 15
_LEAD_MARGIN = 1.2
# Two beats may be anchored at different waves, up to this share of their interval apart.
_ANCHOR_SLIP = 0.3


class IntervalFusion(Detector):
    """Three interval estimators, fused over the best channels (Böhm et al.)."""

    name = "interval-fusion"
    options_class = FusionOptions
    options: FusionOptions
    rates_hz = (_RATE_HZ,)
    multichannel = True

    def reset(self) -> None:
        options, channel_count = self.options, self.setup.channel_count
        self._band_pass = butterworth(options.low_hz, options.high_hz, _RATE_HZ)
        # The paper's amplifier has a first-order high-pass. Other sensors bring far more breathing.
        self._high_pass = butterworth(options.rc_hz, None, _RATE_HZ, order=1) if options.rc_hz else None
        self._shortest, self._longest = _RATE_HZ / options.fastest_hz, _RATE_HZ / options.slowest_hz
        first_lag = int(self._shortest / _SEARCH_MARGIN)
        self._lags = np.arange(first_lag, math.ceil(self._longest * _SEARCH_MARGIN))
        # One step takes a second of window centres, and reads this many samples around them.
        self._back = int(self._lags[-1])
        self._span = self._back + _RATE_HZ - _HOP + reach(self._back, _HOP)
        self._raw, self._filtered = History(self._span), History(self._span)
        self._step_end = _RATE_HZ * math.ceil(self._span / _RATE_HZ)
        self._tests = ChannelTests(options, channel_count)
        self._prior = IntervalPrior(self._lags)
        self._ballot = Ballot(_HOP, int(self._shortest))
        self._verdicts = [deque[str](maxlen=_REPORT_MEMORY_WINDOWS) for _ in range(channel_count)]
        self._reported: tuple[str, ...] = ()
        self._merit, self._skew = np.zeros((2, channel_count))
        self._lead = 0
        self._previous = -math.inf
        self.latency_s = (self._span - self._back + self._shortest + 2) / _RATE_HZ

    def process(self, samples: Floats) -> list[Finding]:
        findings: list[Finding] = []
        for first in range(0, len(samples), _BATCH_S * _RATE_HZ):
            batch = samples[first : first + _BATCH_S * _RATE_HZ]
            self._raw.extend(batch)
            filtered = self._band_pass.process(batch)
            self._filtered.extend(self._high_pass.process(filtered) if self._high_pass else filtered)
            if steps := max(0, (self._raw.end - self._step_end) // _RATE_HZ + 1):
                end = self._step_end + (steps - 1) * _RATE_HZ
                signal = self._filtered.between(self._step_end - self._span, end)
                for second in np.split(likelihoods(signal, self._lags, _HOP), steps):
                    findings += self._step(second)
                    self._step_end += _RATE_HZ
        return findings

    def flush(self) -> list[Detection]:
        return self._detections(self._ballot.close(math.inf), self._raw.end)

    def _step(self, curves: Floats) -> list[Finding]:
        """Decide one second of windows. `curves` is by window, channel and lag."""
        start, end = self._step_end - self._span, self._step_end
        filtered = self._filtered.between(start, end)
        reasons = self._tests.judge(self._raw.between(start, end), filtered)
        passed = [not reason for reason in reasons]
        prior = self._prior.update(curves[:, passed])
        own_lags, own_shares = peaks(normalise(prior * curves).reshape(-1, len(self._lags)), _PEAK_WIDTH)
        used = self._is_in_range(own_lags).reshape(curves.shape[:2]) & passed
        fused = normalise(prior * np.where(used[:, :, None], curves, 1.0).prod(axis=1))
        lags, shares = peaks(fused, _PEAK_WIDTH)
        heard = used.any(axis=1) & self._is_in_range(lags)
        intervals = lags + self._lags[0]

        agrees = np.abs(own_lags.reshape(used.shape) - lags[:, None]) <= _PEAK_WIDTH
        merit = (own_shares.reshape(used.shape) * agrees * used).mean(axis=0)
        lead = self._follow_lead(filtered, merit, reasons)
        for window in np.flatnonzero(heard).tolist():
            anchor = find_anchor(lead, self._back + window * _HOP, intervals[window])
            if anchor is not None:
                self._ballot.add(Vote(start + anchor, float(intervals[window]), float(shares[window])))

        self.trace("band-pass", lead[-_RATE_HZ:], np.full(_RATE_HZ, self._tests.artefact_limits[self._lead]))
        self.trace("interval (s)", intervals * heard / _RATE_HZ, rate_hz=_WINDOWS_A_SECOND)
        self.trace("peak share", shares * heard, np.full(len(shares), CLEAR_SHARE), _WINDOWS_A_SECOND)
        settled = self._ballot.close(start + self._back + _RATE_HZ - 1)
        return [*self._report(reasons, used), *self._detections(settled, end)]

    def _is_in_range(self, lag_indices: Floats) -> NDArray[np.bool_]:
        intervals = lag_indices + int(self._lags[0])
        return (intervals >= self._shortest) & (intervals <= self._longest)

    def _follow_lead(self, filtered: Floats, merit: Floats, reasons: list[str]) -> Floats:
        """The signal that beats are anchored in: the clearest channel, with its taller waves upwards.

        Each channel peaks at another moment of the beat, so the lead changes only for a clear gain.
        """
        self._merit += (merit - self._merit) / _LEAD_MEMORY_S
        working = [index for index, reason in enumerate(reasons) if not reason]
        if working:
            scaled = filtered[:, working] / filtered[:, working].std(axis=0)
            skew = (scaled * scaled * scaled).mean(axis=0)
            self._skew[working] += (skew - self._skew[working]) / _LEAD_MEMORY_S
            best = max(working, key=self._merit.__getitem__)
            is_outdone = self._merit[best] > _LEAD_MARGIN * self._merit[self._lead]
            if is_outdone or reasons[self._lead] in ("flat", "artefact"):
                self._lead = best
        return filtered[:, self._lead] * (-1 if self._skew[self._lead] < 0 else 1)

    def _report(self, reasons: list[str], used: NDArray[np.bool_]) -> list[ChannelUse]:
        """Each channel's commonest verdict of the last few seconds. Single windows would flicker."""
        for verdicts, reason, windows in zip(self._verdicts, reasons, used.T.tolist(), strict=True):
            verdicts.extend("" if is_used else reason or "out of range" for is_used in windows)
        before = self._reported
        self._reported = tuple(Counter(verdicts).most_common(1)[0][0] for verdicts in self._verdicts)
        return [] if self._reported == before else [ChannelUse(self._step_end, self._reported)]

    def _detections(self, estimates: list[Estimate], decided: int) -> list[Detection]:
        detections = []
        for beat in estimates:
            apart = beat.anchor - self._previous
            if beat.confidence < self.options.least_confidence or apart < self._shortest:
                continue
            follows = abs(apart - beat.interval) < _ANCHOR_SLIP * beat.interval
            self._previous = beat.anchor
            interval_s = beat.interval / _RATE_HZ
            detections.append(
                Detection(beat.anchor, decided, beat.confidence, follows=follows, interval_s=interval_s)
            )
        return detections
