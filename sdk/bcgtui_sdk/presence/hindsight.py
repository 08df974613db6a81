"""The same trackers and the same model over a finished signal, with the evidence of both directions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bcgtui_sdk.breathing.breaths import Breaths
from bcgtui_sdk.data import Floats
from bcgtui_sdk.presence.estimate import Presence
from bcgtui_sdk.presence.markov import Step, look_back
from bcgtui_sdk.presence.model import PresenceModel, Verdicts
from bcgtui_sdk.presence.signs import FIRST_S, LONGEST_HOLE_S, SignFinder, Signs
from bcgtui_sdk.tracking.chain import IRREGULAR_SPREAD
from bcgtui_sdk.tracking.look import Look, held_guesses
from bcgtui_sdk.tracking.pooling import pool_templates
from bcgtui_sdk.tracking.rate import SPECTRUM_S, RateGuess
from bcgtui_sdk.tracking.spectra import RATE_HZ
from bcgtui_sdk.tracking.stitching import offset_s, stitch
from bcgtui_sdk.tracking.track import Rhythm, Track
from bcgtui_sdk.tracking.window import WINDOW_S

Kind: TypeAlias = Literal["still", "fresh", "moved", "lost"]
"""Of one second. `fresh` is still, but starts a new stretch."""

MARGIN_S = 24
"""How much of its neighbours a piece needs on each side."""

_EDGE_S = 2  # A window knows its beats less well this near to its ends.
_STEP_S = WINDOW_S - 2 * _EDGE_S
_NOTHING = Rhythm()


@dataclass(frozen=True, eq=False)
class Piece:
    """Some minutes of signal, which can be searched apart from all others."""

    samples: Floats
    """Whole seconds at `RATE_HZ`."""
    usable: NDArray[np.bool_]
    kinds: Sequence[Kind]
    source_rate_hz: float


@dataclass(eq=False)
class _Seen:
    look: Look
    breaths: Breaths | None
    end_s: int
    """In the piece."""
    stretch: int


def find_signs(piece: Piece) -> list[Signs | None]:
    """Give the signs of each still second. This is nearly all the work, and may run in another process."""
    finder = SignFinder(piece.samples.shape[1], piece.source_rate_hz)
    finder.heart.rates.keep_steps()
    plain, stretches, seen = _look_forwards(finder, piece)
    guesses = finder.heart.rates.look_back()
    held = held_guesses(guesses)
    signs: list[Signs | None] = [Signs(*each, _NOTHING, 0, None, 0) if each else None for each in plain]
    for stretch, group in groupby(seen, lambda each: each.stretch):
        looks = list(group)
        _look_backwards(finder, looks, guesses)
        ends_s = [*(each.end_s - _EDGE_S for each in looks[:-1]), looks[-1].end_s]
        spans_s = pairwise([stretches[stretch], *ends_s])
        for now, after, (first_s, end_s) in zip(looks, [*looks[1:], looks[-1]], spans_s, strict=True):
            # The next look has seen how each of these breaths ends.
            breathing = after if after.breaths and after.breaths.is_plain else now
            for at in range(first_s, end_s):
                if each := plain[at]:
                    rhythm, ages_s = (
                        now.look.rhythm(held[at]),
                        (at + 1 - now.end_s, at + 1 - breathing.end_s),
                    )
                    signs[at] = Signs(*each, rhythm, ages_s[0], breathing.breaths, ages_s[1])
    return signs


def _look_forwards(
    finder: SignFinder, piece: Piece
) -> tuple[list[tuple[list[float], list[float]] | None], list[int], list[_Seen]]:
    """Give the levels and loads of each second, where each stretch starts, and the windows."""
    plain: list[tuple[list[float], list[float]] | None] = []
    stretches: list[int] = []
    seen: list[_Seen] = []
    for first, end in _runs(piece.kinds):
        if piece.kinds[first] in ("moved", "lost"):
            finder.skip(piece.kinds[first] == "moved")
            plain.append(None)
            continue
        if piece.kinds[first] == "fresh":
            finder.restart()
        if not finder.second:
            stretches.append(first)
        looked_s = finder.second
        plain += finder.extend(piece.samples[first * RATE_HZ : end * RATE_HZ], piece.usable[first:end])
        for second in _window_ends_s(looked_s, finder.second):
            at = stretches[-1] + second
            breaths = finder.find_breaths(second, piece.usable[at - 1])
            seen.append(_Seen(finder.find_rhythm(second, breaths)[0], breaths, at, len(stretches) - 1))
        # The rate tracker must take a step for each second, even in a stretch too short to look at.
        for _ in range(end - first if finder.second < FIRST_S else 0):
            finder.heart.skip(moved=False, is_hole=True)
    return plain, stretches, seen


def _runs(kinds: Sequence[Kind]) -> list[tuple[int, int]]:
    """Give the runs of still seconds. Each other second is a run of its own."""
    edges = [
        at for at, kind in enumerate(kinds) if not at or kind != "still" or kinds[at - 1] in ("moved", "lost")
    ]
    return list(pairwise([*edges, len(kinds)]))


def _window_ends_s(since_s: int, until_s: int) -> list[int]:
    """Spread windows evenly over new seconds of a stretch, so that the last one ends with them."""
    if until_s < FIRST_S:
        return []
    first_s = min(until_s, max(WINDOW_S, since_s + _STEP_S - 3))
    count = math.ceil((until_s - first_s) / _STEP_S)
    return [first_s + round((until_s - first_s) * n / max(count, 1)) for n in range(count + 1)]


def _look_backwards(finder: SignFinder, seen: Sequence[_Seen], guesses: Sequence[RateGuess]) -> None:
    """Let each window of a stretch learn from the one after it, and join their tracks."""
    after: Look | None = None
    for each in reversed(seen):
        look = each.look
        if after and any(each not in look.machines for each in after.machines):
            look.track = None
        if (
            after
            and after.is_alive
            and not look.is_machine
            and (after.number == look.number or not look.track)
        ):
            look.number, look.is_alive = after.number, True
        if not look.track:
            middle_s = each.end_s - (look.window.length // RATE_HZ - SPECTRUM_S) // 2
            finder.heart.look_again(look, after, guesses[min(middle_s, each.end_s) - 1])
        if look.track and look.track.spread > IRREGULAR_SPREAD and after and after.track:
            look.track = replace(look.track, longest_s=min(look.track.longest_s, after.track.longest_s))
        after = look
    pool_templates([each.look for each in seen])
    before: _Seen | None = None
    for each in seen:
        if track := each.look.track:
            track = replace(track, match=np.empty(0), wave=np.empty(0), is_final=True)
            old = before.look.track.later(each.end_s - before.end_s) if before and before.look.track else None
            each.look.track = stitch(old, track, old.end_s - _EDGE_S) if old else track
        before = each


def _aligned(last: Signs | None, signs: Sequence[Signs | None]) -> Sequence[Signs | None]:
    """Keep the beats on the wave that the piece before has chosen, until the stretch ends."""
    if not (signs and last and last.rhythm.track and (first := signs[0]) and first.rhythm.track):
        return signs
    old, new = last.rhythm.track.later(last.rhythm_age_s + 1), first.rhythm.track.later(first.rhythm_age_s)
    by_s, aligned, unseen_s = offset_s(old, new), list(signs), 0
    tracks: dict[Track, Track] = {}
    for at, each in enumerate(signs):
        if (unseen_s := 0 if each else unseen_s + 1) > LONGEST_HOLE_S:
            break
        if each and (track := each.rhythm.track):
            if track not in tracks:
                tracks[track] = replace(track, times_s=track.times_s + by_s)
            aligned[at] = each._replace(rhythm=each.rhythm._replace(track=tracks[track]))
    return aligned


class Hindsight:
    """Takes the signs of one piece after another, and says who was there when the next one has come."""

    def __init__(self, channel_count: int) -> None:
        self._model = PresenceModel(channel_count)
        self._verdicts = Verdicts(channel_count)
        self._steps: list[tuple[Step, Kind, Signs | None]] = []

    def add(self, kinds: Sequence[Kind], signs: Sequence[Signs | None]) -> list[Presence]:
        """Take the next seconds, and give the estimates of those before them. Nothing ends the input."""
        count = len(self._steps)
        last = self._steps[-1][2] if count else None
        for kind, each in zip(kinds, _aligned(last, signs), strict=True):
            if each:
                self._model.weigh(each)
            else:
                self._model.skip(kind == "moved")
            self._steps.append((self._model.step, kind, each))
        if not count:
            return []
        beliefs = look_back([step for step, _, _ in self._steps])[:count]
        done, self._steps = self._steps[:count], self._steps[count:]
        return [
            self._verdicts.judge(belief, each) if each else self._verdicts.skip(belief, kind == "moved")
            for belief, (_, kind, each) in zip(beliefs, done, strict=True)
        ]
