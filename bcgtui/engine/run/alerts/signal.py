"""Judges what the analysis finds: the user's rules, and channels that have gone flat."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from bcgtui.engine.run.alerts.latch import Latch
from bcgtui.engine.run.alerts.rules import EpisodeRule, NoRateRule, Rule, ValueRule
from bcgtui.quantities import OUT_OF_BED, value_of
from bcgtui.text import clock, length
from bcgtui_sdk.events import Alert, ChannelVitals, Episode, EpisodeEvent, Event, Vitals

FLAT = "flat"

_CLEAR_S = 10.0
# A value that is back by less than this share of its limit must stay there for longer.
_MARGIN = 0.03
_CLEAR_IN_MARGIN_S = 120.0
_FLAT_S = 10.0
# Some sensors give a flat line when nobody is there. But a cable can also be torn out by a movement.
_FLAT_IF_PERHAPS_EMPTY_S = 600.0
# Getting up takes at least this long. The step of a cable that comes off is shorter.
_GETTING_UP_S = 4


class SignalJudge:
    """Judges each second once, so the alerts do not depend on how the events are batched."""

    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules = [
            (rule, Latch(0, 0) if isinstance(rule, EpisodeRule) else Latch(rule.hold_s, _CLEAR_S))
            for rule in rules
        ]
        self._flat = _FlatJudge()
        self._episodes: dict[str, Episode] = {}

    def take(self, events: Iterable[Event]) -> Iterator[Alert]:
        """Give the changes. An episode is judged with the next vitals, so the end of a run clears none."""
        for event in events:
            if isinstance(event, EpisodeEvent):
                self._episodes[event.episode.kind] = event.episode
            elif isinstance(event, Vitals):
                yield from self._flat.take(event)
                for rule, latch in self._rules:
                    if message := self._judge(rule, latch, event):
                        yield Alert(event.time_s, rule.text, latch.is_active, message)
                self._episodes = {
                    kind: each for kind, each in self._episodes.items() if each.duration_s is None
                }

    def _judge(self, rule: Rule, latch: Latch, vitals: Vitals) -> str:
        """Give the message of a change, or nothing."""
        if isinstance(rule, ValueRule):
            return _judge_value(rule, latch, value_of(vitals, rule.quantity.key))
        if isinstance(rule, NoRateRule):
            if not latch.step(vitals.heart_rate_bpm is None):
                return ""
            since = f" for {length(rule.hold_s)}" * bool(rule.hold_s)
            return f"No heart rate{since} ({vitals.state})." if latch.is_active else "The heart rate is back."
        return _judge_episode(rule, latch, self._episodes.get(rule.kind), vitals)


def _judge_value(rule: ValueRule, latch: Latch, value: float | None) -> str:
    if value is None:
        latch.step(None)
        return ""
    beyond = value - rule.limit if rule.is_above else rule.limit - value
    is_in_margin = -_MARGIN * abs(rule.limit) < beyond <= 0
    if not latch.step(beyond > 0, weight=_CLEAR_S / _CLEAR_IN_MARGIN_S if is_in_margin else 1):
        return ""
    reading = f"{value:.5g} {rule.quantity.unit}".rstrip()
    side = "no longer " * (not latch.is_active) + ("above" if rule.is_above else "below")
    # An active alert stays on the screen, where its number must not pass for the present one.
    return f"{rule.quantity.label} {'was' if latch.is_active else 'is'} {reading}, {side} {rule.limit:g}."


def _judge_episode(rule: EpisodeRule, latch: Latch, episode: Episode | None, vitals: Vitals) -> str:
    if episode and not latch.is_active:
        lasted_s = vitals.time_s - episode.time_s if episode.duration_s is None else episode.duration_s
        return f"{rule.label} began at {clock(max(0, episode.time_s))}." * latch.step(lasted_s >= rule.hold_s)
    # A measure also ends an episode that it can no longer judge. That does not show that all is well.
    is_seen = vitals.in_bed if rule.kind == OUT_OF_BED else vitals.state != "no-signal"
    is_over = is_seen and (episode is None or episode.duration_s is not None)
    return f"{rule.label} has ended." * latch.step(False if is_over else None)


class _FlatJudge:
    """Raises one alert if the whole sensor is flat, and else one for each flat channel."""

    def __init__(self) -> None:
        self._whole = Latch(_FLAT_S, _CLEAR_S)
        self._channels: dict[str, Latch] = defaultdict(lambda: Latch(_FLAT_S, _CLEAR_S))
        self._may_be_empty = False
        self._moved_s = 0

    def take(self, vitals: Vitals) -> Iterator[Alert]:
        self._moved_s = self._moved_s + 1 if vitals.state == "movement" else 0
        if self._moved_s >= _GETTING_UP_S:
            self._may_be_empty = True
        elif vitals.in_bed is not None and not self._moved_s:
            self._may_be_empty = not vitals.in_bed
        if all(each.reason == "missing" for each in vitals.channels):
            return  # A gap says nothing of the channels.
        is_all_dead = all(_is_dead(each) for each in vitals.channels if each.reason != "left out")
        slowly = _FLAT_S / _FLAT_IF_PERHAPS_EMPTY_S
        if self._whole.step(is_all_dead, weight=slowly if is_all_dead and self._may_be_empty else 1):
            advice = "Check the sensor" + ", unless the bed is empty" * self._may_be_empty
            text = f"The signal is a flat line. {advice}." if is_all_dead else "The signal is back."
            yield Alert(vitals.time_s, FLAT, is_all_dead, text)
        for channel in vitals.channels:
            is_dead = _is_dead(channel)
            holds = None if is_dead and (is_all_dead or vitals.in_bed is False) else is_dead
            if self._channels[channel.name].step(holds, weight=slowly if holds and not vitals.in_bed else 1):
                now = "is left out" if channel.reason == "left out" else "is back"
                text = f"The channel {channel.name} {'is flat. Check its cable' if is_dead else now}."
                yield Alert(vitals.time_s, f"{FLAT}:{channel.name}", is_dead, text)


def _is_dead(channel: ChannelVitals) -> bool:
    # A channel that clips has no kurtosis only if it lies on its limit.
    return channel.kurtosis is None and channel.reason in ("flat", "missing", "clipping")
