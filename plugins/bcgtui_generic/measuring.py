"""A decoder for a device whose rate, or whose slow readings, are not known yet."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from bcgtui_generic.rate import STILL_MEASURING, Stopwatch, rounded
from bcgtui_sdk import Block, Gap
from bcgtui_sdk.wire import Decoder
from bcgtui_sdk.wire.columns import ColumnDecoder

# Only the lengths of gaps depend on it, and those of the first pass are not used.
_FIRST_GUESS_HZ = 1000.0
_LONGEST_GAP_S = 1.0
_READING_DUE_S = 2.5
_MOST_OPENINGS = 16
_MOST_IDLE_PIECES = 2048
_MOST_IDLE_BYTES = 1 << 20


@dataclass
class _Opening:
    pieces: list[tuple[float, bytes]] = field(default_factory=list)
    was_silent: bool = False
    first_sample_s: float | None = None
    last_sample_s: float = 0.0


class MeasuringDecoder(ColumnDecoder):
    """Holds the bytes back while it times them, and then decodes them all at the rate that it found.

    Readings that came meanwhile become channels too. With `given_hz` it waits only for the first samples,
    and briefly for the first value of each reading, which shows how many digits that has.
    `make` gives a decoder for a rate, and for the labels of such readings.
    """

    def __init__(
        self,
        make: Callable[[float, Sequence[str]], Decoder],
        clock: Callable[[], float] = time.monotonic,
        given_hz: float | None = None,
    ) -> None:
        super().__init__(given_hz or _FIRST_GUESS_HZ, is_clock=False)
        self._make = make
        self._clock = clock
        self._given_hz = given_hz
        self._decoder = make(given_hz or _FIRST_GUESS_HZ, ())
        self._stopwatch = Stopwatch()
        self._openings: list[_Opening] = []
        self.rate_hz: float | None = None
        self.note = ""
        self._row_count = 0
        self.resync()

    def resync(self) -> None:
        self._decoder.resync()
        if self.rate_hz is None:
            useful = [each for each in self._openings if each.first_sample_s is not None]
            self._openings = [*useful[-_MOST_OPENINGS:], _Opening()]
            self._stopwatch.opened(self._clock())

    def heard_silence(self) -> None:
        self._decoder.heard_silence()
        if self.rate_hz is None:
            self._openings[-1].was_silent = True

    def feed(self, data: bytes) -> Sequence[Block | Gap]:
        items = self._decoder.feed(data)
        if self.rate_hz is None:
            self._row_count += sum(len(item.samples) for item in items if isinstance(item, Block))
            self._hold(data, any(isinstance(item, Block) for item in items))
            self._take_over()
            items = self.finish(link_lost=False)
        self._take_over()
        return items

    def end_input(self) -> Sequence[Block | Gap]:
        items = self.finish(link_lost=True)
        items += self._decoder.end_input() if self.rate_hz or self._given_hz else ()
        self.rate_hz = self.rate_hz or self._given_hz
        self._take_over()
        return items

    def finish(self, link_lost: bool) -> list[Block | Gap]:
        """All that was held back, if it is now enough to go by."""
        if self.rate_hz is not None:
            return []
        if self._given_hz:
            waited_s = max(self._row_count / self._given_hz, self._stopwatch.span_s)
            is_due = link_lost or waited_s >= _READING_DUE_S or self._stopwatch.is_done(self._clock())
            if not self._row_count or (self.columns.awaits_a_reading and not is_due):
                return []
            self.rate_hz = self._given_hz
        elif self._stopwatch.is_done(self._clock(), link_lost):
            # Lost samples must be counted too, and a millis() column shows them only at about the right rate.
            self.rate_hz = rounded(self._measure(self._measure(None)))
            self.note = self._stopwatch.note(self.rate_hz)
        else:
            return []
        items: list[Block | Gap] = []
        self._decoder = self._make(self.rate_hz, self.columns.unread_readings())
        for before, opening in zip([None, *self._openings], self._openings, strict=False):
            decoded = [item for _, items in _replay(opening, self._decoder) for item in items]
            if before is not None and opening.first_sample_s is not None:
                decoded = decoded[next((n for n, item in enumerate(decoded) if isinstance(item, Block)), 0) :]
                lost_s = opening.first_sample_s - before.last_sample_s
                items.append(Gap(lost_s, "the link was lost", exact=False))
            items += decoded
        self._openings = []
        self._take_over()
        return items

    def _take_over(self) -> None:
        self.corrupt_frames, self.labels = self._decoder.corrupt_frames, self._decoder.labels
        if isinstance(self._decoder, ColumnDecoder):
            self.columns = self._decoder.columns
        is_measuring = not (self.rate_hz or self._given_hz) and self._stopwatch.arrivals_s
        self.problem = self._decoder.problem or (STILL_MEASURING if is_measuring else "")

    def _hold(self, data: bytes, gave_samples: bool) -> None:
        now_s, opening = self._clock(), self._openings[-1]
        opening.pieces.append((now_s, data))
        if gave_samples:
            self._stopwatch.arrived(now_s)
            opening.first_sample_s = now_s if opening.first_sample_s is None else opening.first_sample_s
            opening.last_sample_s = now_s
        elif opening.first_sample_s is None:
            del opening.pieces[:-_MOST_IDLE_PIECES]
            while sum(len(piece) for _, piece in opening.pieces) > _MOST_IDLE_BYTES:
                del opening.pieces[0]

    def _measure(self, guess_hz: float | None) -> float:
        totals, total = {}, 0.0
        for arrival_s, items in _replay(self._openings[-1], self._make(guess_hz or _FIRST_GUESS_HZ, ())):
            for item in items:
                if isinstance(item, Block):
                    total += len(item.samples)
                elif guess_hz and item.duration_s <= _LONGEST_GAP_S:
                    total += item.duration_s * guess_hz
            totals[arrival_s] = total
        return self._stopwatch.rate_hz(totals)


def _replay(opening: _Opening, decoder: Decoder) -> list[tuple[float, Sequence[Block | Gap]]]:
    decoder.resync()
    if opening.was_silent:
        decoder.heard_silence()
    return [(arrival_s, decoder.feed(data)) for arrival_s, data in opening.pieces]
