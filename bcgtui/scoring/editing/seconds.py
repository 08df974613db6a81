"""Makes the events of each second again from edited beats. Seconds that no edit reaches stay as they were."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from bcgtui.analysis import breathing, heart
from bcgtui.analysis.edits import Edit, excluded_seconds, excluded_spans
from bcgtui.analysis.movement import MovementLog
from bcgtui.analysis.result import Replay, Result, replay_of
from bcgtui.scoring.editing.beats import E, EditedBeats, outside
from bcgtui.scoring.spans import Excluded
from bcgtui_sdk.events import Beat, Breath, Event, State, Vitals

# How far back a rate can rest on the signal. Its window ends at the last beat or breath, which may be old.
_HEART_REACH_S = heart.RATE_WINDOW_S + 2 * heart.LONGEST_INTERVAL_S + 1
_BREATHING_REACH_S = 3 * breathing.RATE_WINDOW_S
_CONFIRMED = 0.1  # As a share: how near a rate that was withheld must lie to the intervals that edits made.


def edited_seconds(result: Result, edits: Sequence[Edit], edited: EditedBeats) -> Iterator[list[Event]]:
    """Yield each second's events as a pipeline reports them, with no measures. Then yield the last ones."""
    spans, replay, last_s = excluded_spans(edits), replay_of(result), len(result.vitals)
    excluded, cut_seconds = Excluded(spans), excluded_seconds(edits, last_s)
    beats = _by_second(edited.beats, result.beats, replay.beat_seconds, last_s)
    breaths = _by_second(outside(result.breaths, excluded), result.breaths, replay.breath_seconds, last_s)
    changed = Excluded((time_s, time_s) for time_s in (*edited.added_s, *edited.deleted_s))
    now_s = np.arange(last_s + 1.0)
    since_s = now_s - _HEART_REACH_S - replay.latency_s
    after_span, after_change = excluded.touches(since_s, now_s), changed.touches(since_s, now_s)
    after_breathing_span = excluded.touches(now_s - _BREATHING_REACH_S, now_s)
    heart_rate, breathing_rate = _HeartRate(replay, edited), _BreathingRate()
    movements, starts_s = MovementLog(), deque(start_s for start_s, _ in spans)
    for vitals in result.vitals:
        time_s = vitals.time_s
        while starts_s and starts_s[0] < time_s:
            heart_rate.cut_at(starts_s[0])
            breathing_rate.cut_at(starts_s.popleft())
        heart_rate.follow(vitals, beats[time_s])
        breathing_rate.follow(vitals, breaths[time_s])
        if time_s in cut_seconds:
            channels = (
                replace(each, used=False, reason="excluded") if each.used else each
                for each in vitals.channels
            )
            vitals = Vitals(time_s, "no-signal", channels=tuple(channels))
        elif _is_usable(vitals) and vitals.state != "empty":
            if after_span[time_s] or after_change[time_s]:
                vitals = heart_rate.renewed(vitals, bool(after_span[time_s]))
            if after_breathing_span[time_s] and vitals.breathing_rate_bpm is not None:
                vitals = replace(vitals, breathing_rate_bpm=breathing_rate.at(time_s))
        vitals = replace(vitals, rmssd_ms=None, sdnn_ms=None, pnn50_percent=None, values={})
        moved = movements.add(time_s - 1, vitals.state == "movement")
        yield [*moved, *beats.pop(time_s), *breaths.pop(time_s), vitals]
    yield [*beats[last_s + 1], *breaths[last_s + 1], *movements.finish()]


def _by_second(
    events: Sequence[E], found: Sequence[E], seconds: Sequence[int], last_s: int
) -> dict[int, list[E]]:
    """Give each event the second in which it was reported. An added one goes between its neighbours."""
    times_s = [each.time_s for each in found]
    reported = dict(zip(times_s, seconds, strict=False))
    grouped: dict[int, list[E]] = defaultdict(list)
    places, second = np.searchsorted(times_s, [each.time_s for each in events]).tolist(), 1
    for event, place in zip(events, places, strict=True):
        latest_s = seconds[place] if place < len(seconds) else last_s + 1
        second = reported.get(event.time_s) or min(max(second, math.ceil(event.time_s)), latest_s)
        grouped[second].append(event)
    return grouped


def _is_usable(vitals: Vitals) -> bool:
    # A list of beats has no channels. Its only lack is that of beats, which edits can add.
    return vitals.state not in ("movement", "no-signal") or not vitals.channels


class _HeartRate:
    """Follows the edited beats by the pipeline's own rule for a rate."""

    def __init__(self, replay: Replay, edited: EditedBeats) -> None:
        self._replay, self._new_s = replay, edited.new_intervals_s
        self._heart = heart.Heart()
        self._renewed: list[Beat] = []
        self._from_s = -math.inf

    def cut_at(self, time_s: float) -> None:
        """Forget all before this time, also the beats that are yet to be reported."""
        self._heart.restart()
        self._from_s, self._renewed = time_s, []

    def follow(self, vitals: Vitals, beats: Sequence[Beat]) -> None:
        if not _is_usable(vitals):
            self.cut_at(vitals.time_s)
        for beat in beats:
            if beat.time_s > self._from_s:
                self._heart.keep(beat)
                self._renewed += [beat] * (beat.time_s in self._new_s)

    def renewed(self, vitals: Vitals, after_span: bool) -> Vitals:
        rate = self._heart.rate(vitals.time_s, self._replay.latency_s, self._replay.rate_intervals)
        if rate and rate.is_sure and (vitals.heart_rate_from == "beats" or self._is_confirmed(rate.bpm)):
            return replace(vitals, state="ok", heart_rate_bpm=rate.bpm, heart_rate_from="beats")
        if vitals.heart_rate_bpm is None or (vitals.heart_rate_from == "spectrum" and not after_span):
            return vitals
        state: State = "starting" if after_span else "noisy"
        return replace(vitals, state=state, heart_rate_bpm=None, heart_rate_from=None)

    def _is_confirmed(self, rate_bpm: float) -> bool:
        """Say whether a person's intervals back a rate that the signal alone did not."""
        since_s = self._heart.latest_s - heart.RATE_WINDOW_S
        self._renewed = [beat for beat in self._renewed if beat.time_s > since_s]
        intervals_s = [beat.interval_s or 0 for beat in self._renewed]
        # One or two intervals could agree with a wrong rate by chance. They must be enough for a rate alone.
        return (
            sum(intervals_s) >= heart.LEAST_TRUSTED_S
            and abs(rate_bpm * fmean(intervals_s) / 60 - 1) <= _CONFIRMED
        )


class _BreathingRate:
    """Follows the breaths that lie after the last excluded span."""

    def __init__(self) -> None:
        self.cut_at(-math.inf)

    def cut_at(self, time_s: float) -> None:
        self._breathing, self._from_s = breathing.Breathing(), time_s

    def follow(self, vitals: Vitals, breaths: Sequence[Breath]) -> None:
        if _is_usable(vitals):
            self._breathing.keep([each for each in breaths if each.time_s > self._from_s])
        else:
            self._breathing.interrupt(vitals.time_s)

    def at(self, time_s: int) -> float | None:
        return self._breathing.rate_bpm(time_s)
