"""Breathing pauses. An obstructed sleeper keeps making the effort, so this is no count of apnoeas."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from functools import cache
from types import MappingProxyType

import numpy as np

from bcgtui_sdk import WAVE_RATE_HZ, Episode, Floats, Measure, Measured, Quantity, Second, Value

_PAUSE = "breathing-pause"
_SLOW_RATE_HZ = 5
_SMOOTHED_S = 2  # A bell of this length leaves little of a heart from 50 bpm up.
_WINDOW_S = 10
_LEARNT_S, _LEARN_EVERY_S = 30, 10
_USUAL_OF = (3, 9)  # The usual swing is the median of at least and at most this many. Noise gives one or two.
_PLAIN_CORRELATION = -0.4  # Of the wave with itself, half a breath later.
# As shares of the usual swing.
_STOPPED, _RESUMED, _NORMAL = 0.2, 0.3, 0.5
_SUDDEN_S = 20  # A swing that takes longer to fade is a sensor that has slipped.
_REMEMBERED_S = 180  # How long after plain breathing a pause is still believed.
_LEAST_RATE_S = 600  # Less judged time gives no rate for each hour.


class BreathingPauses(Measure):
    """Times when plain breathing nearly stops for 10 s or more, while the person lies still."""

    name = "pauses"
    quantities = (
        Quantity("pauses_per_hour", "Breathing pauses", "an hour", 1, summary="last", shown="summary"),
        Quantity("pause_judged_s", "Judged for pauses", "s", summary="last", shown="summary"),
    )
    episodes = MappingProxyType({_PAUSE: "Breathing pause"})

    def __init__(self) -> None:
        self._slow = np.empty((0, 0))
        self._count = self._judged_s = self._plain_s = self._until_s = 0
        self._since_s: int | None = None
        self._forget()

    def process(self, second: Second) -> list[Measured]:
        vitals, now_s = second.vitals, second.time_s
        if second.waves is None or vitals.state == "movement" or vitals.in_bed is False:
            # After a movement the body lies differently, and its breathing has another size.
            self._forget()
            return self._end()
        self._add(second.waves)
        if vitals.breathing_rate_bpm and self._since_s is None and now_s - self._learnt_s >= _LEARN_EVERY_S:
            is_working = [each.reason in ("", "spare", "weak") for each in vitals.channels]
            self._learn(now_s, vitals.breathing_rate_bpm, is_working)
        if self._usual is None or now_s - self._plain_s > _REMEMBERED_S or not vitals.in_bed:
            return self._end()
        self._judged_s += 1
        share = float((self._swings() * self._usual).max())
        if self._since_s is not None:
            if share > _RESUMED:
                return self._end()
            self._until_s = now_s - _SMOOTHED_S // 2
        elif share > _NORMAL:
            self._normal_s = now_s
        elif share < _STOPPED and now_s - self._normal_s <= _SUDDEN_S and not self._has_dead_channel(second):
            self._until_s = now_s - _SMOOTHED_S // 2
            self._since_s, self._normal_s = self._until_s - _WINDOW_S, -_REMEMBERED_S
            self._count += 1
            return [Episode(_PAUSE, self._since_s)]
        return []

    def finish(self) -> Iterator[Measured]:
        yield from self._end()
        self.has_judged = self._judged_s > 0
        yield Value("pause_judged_s", self._judged_s)
        if self._judged_s >= _LEAST_RATE_S:
            yield Value("pauses_per_hour", round(3600 * self._count / self._judged_s, 2))

    def _forget(self) -> None:
        self._filled_s = self._learnt_s = 0
        self._plain_s = self._normal_s = -_REMEMBERED_S
        self._seen: deque[Floats] = deque(maxlen=_USUAL_OF[1])
        self._usual: Floats | None = None
        """For each channel: 1 over its usual swing, or 0 if it shows no breathing."""

    def _add(self, waves: Floats) -> None:
        if self._slow.shape[1] != waves.shape[1]:
            self._slow = np.zeros(((_LEARNT_S + _SMOOTHED_S) * _SLOW_RATE_HZ, waves.shape[1]))
        self._slow[:-_SLOW_RATE_HZ] = self._slow[_SLOW_RATE_HZ:]
        self._slow[-_SLOW_RATE_HZ:] = _thinning() @ waves
        self._filled_s += 1

    def _swings(self) -> Floats:
        """Give each channel's swing, from lowest to highest, in the last window."""
        wave = _smoothing(_WINDOW_S) @ self._slow[-(_WINDOW_S + _SMOOTHED_S) * _SLOW_RATE_HZ :]
        return np.asarray(wave.max(axis=0) - wave.min(axis=0))

    def _learn(self, now_s: int, rate_bpm: float, is_working: list[bool]) -> None:
        """Note the swing of the channels whose baseline follows the breaths. In others only the beats do."""
        if self._filled_s < _LEARNT_S + _SMOOTHED_S:
            return
        self._learnt_s = now_s
        # Slopes, so that a slow drift does not hide the breaths.
        wave = np.diff(_smoothing(_LEARNT_S) @ self._slow, axis=0)
        lag = max(1, round(30 / rate_bpm * _SLOW_RATE_HZ))
        is_plain = (wave[lag:] * wave[:-lag]).mean(axis=0) < _PLAIN_CORRELATION * np.square(wave).mean(axis=0)
        if (is_plain := is_plain & is_working).any():
            if now_s - self._plain_s > _REMEMBERED_S:
                self._seen.clear()
                self._usual = None
            self._plain_s = now_s
            self._seen.append(self._swings() * is_plain)
        if is_plain.any() and len(self._seen) >= _USUAL_OF[0]:
            usual = np.sort(self._seen, axis=0)[(len(self._seen) - 1) // 2]
            inverse = np.divide(1, usual, out=np.zeros_like(usual), where=usual > 0)
            self._usual = inverse if usual.any() else None

    def _has_dead_channel(self, second: Second) -> bool:
        """A channel that showed the breathing and is now unplugged has stopped swinging too."""
        pairs = zip(() if self._usual is None else self._usual, second.vitals.channels, strict=True)
        return any(usual and channel.reason in ("flat", "missing", "clipping") for usual, channel in pairs)

    def _end(self) -> list[Measured]:
        since_s, self._since_s = self._since_s, None
        return [] if since_s is None else [Episode(_PAUSE, since_s, self._until_s - since_s)]


@cache
def _thinning() -> Floats:
    """Give the matrix that takes the means of a second's parts."""
    count = WAVE_RATE_HZ // _SLOW_RATE_HZ
    return np.eye(_SLOW_RATE_HZ).repeat(count, axis=1) / count


@cache
def _smoothing(duration_s: int) -> Floats:
    """Give the matrix that smooths away the heartbeat, and takes out a straight drift."""
    bell, rows = np.hanning(_SMOOTHED_S * _SLOW_RATE_HZ + 3)[1:-1], duration_s * _SLOW_RATE_HZ
    smooth = np.array([np.pad(bell / bell.sum(), (row, rows - 1 - row)) for row in range(rows)])
    line = np.linalg.qr(np.vander(np.arange(rows), 2))[0]
    return np.asarray(smooth - line @ (line.T @ smooth))
