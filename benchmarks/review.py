"""How quickly `review` shows a night, and answers a key. The real command runs on a pty."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator
from pathlib import Path

from bcgtui.offline.searchers import spare_cores
from benchmarks.measuring import BCGTUI, Row, on_terminal, peak_memories_mb, run
from benchmarks.signals import HOUR_S, plain_signal, record

_LONGEST_WAIT_S = 600
_BRAILLE = rb"\xe2[\xa0-\xa3]"
# Each key, and what shows only when the screen has answered it.
_JUMPS = ((b"\x1b[F", rb"\+08:00:00\.00"), (b"\x1b[H", rb"\+00:00:00\.00"))
_ZOOMS = ((b"0", rb" 8 h"), (b"1", rb"1 min"))


def rows(folder: Path) -> Iterator[Row]:
    night, wide = folder / "review-night.edf", folder / "review-wide.edf"
    run(*BCGTUI, "simulate", "microbend", "--scenario", "night", "--duration", 8 * HOUR_S, "-o", night)
    yield from _review(night, "`review`, 8 h at 50 Hz with a reference (simulated)")
    record(wide, 200, plain_signal(8, 200, HOUR_S), repeats=8)
    yield from _review(wide, "`review`, 8 h of 8 channels at 200 Hz (simulated)")


def _review(path: Path, work: str) -> Iterator[Row]:
    opened_s = time.perf_counter()
    with on_terminal([*BCGTUI, "review", str(path)], 160, 48) as (process, read):

        def peaks_now_mb() -> dict[int, float]:
            return peak_memories_mb(each.pid for each in (process, *process.children(recursive=True)))

        def answer_s(keys: bytes, sign: bytes) -> float:
            start_s, drawn = time.perf_counter(), read(keys)
            while not re.search(sign, drawn):
                assert time.perf_counter() - start_s < _LONGEST_WAIT_S, f"{sign!r} never showed"
                drawn += read()
            return time.perf_counter() - start_s

        def slowest_s() -> float:
            return max(answer_s(*each) for _ in range(3) for each in (*_JUMPS, *_ZOOMS))

        answer_s(b"", _BRAILLE)
        first_s = time.perf_counter() - opened_s
        answer_s(b"", rb"Analysing\S* \d+%")
        busy_s = slowest_s()
        peaks_mb = peaks_now_mb()
        # Closing the help draws all again, should the analysis have ended during the jumps.
        answer_s(b"?q", rb"\d+ (true|beats)")
        done_s = time.perf_counter() - opened_s
        idle_s = slowest_s()
        edit_s = answer_s(b"x \x1b[Cx", rb"(?s)Applying.*\d+ (true|beats)")
        peaks_mb |= peaks_now_mb()
    yield Row(f"{work}: first screen", f"with traces; analysed after {done_s:.0f} s", first_s, 3, " s")
    measured = f"slowest of 12: {busy_s:.3f} s during the analysis, {idle_s:.3f} s after it"
    yield Row("The same: a jump or a zoom", measured, max(busy_s, idle_s), 0.2, " s")
    yield Row("The same: an edit", "until its beats and their scores show", edit_s, 2, " s")
    limit_mb = 400 + 200 * spare_cores()  # Each spare core gets a process for the analysis.
    yield Row("The same: memory", "peak memory of all its processes", sum(peaks_mb.values()), limit_mb, " MB")
