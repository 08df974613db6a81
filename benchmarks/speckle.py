"""`bandpass-peaks` on the simulated speckle sensor, counted as Podbreznik et al. count.

python -m benchmarks.speckle
"""

from __future__ import annotations

import itertools

import numpy as np

import bcgtui
from bcgtui.analysis.scoring import Counts, score
from bcgtui_sdk import Body
from bcgtui_speckle import Speckle

PEOPLE = 30
TRIAL_S = 120


def accuracy(people: int) -> None:
    """Two minutes of each simulated person at rest, counted as Podbreznik et al. count."""
    groups: dict[str, list[tuple[int, int, int, float, float]]] = {}
    for seed in range(people):
        body = Body("rest", seed)
        # The filter looks 1.5 s ahead, so the signal runs a little past the last beat that counts.
        signal = np.concatenate(list(itertools.islice(Speckle().simulate(body), TRIAL_S + 3)))
        result, true_s = bcgtui.analyze(signal, 1000, "bandpass-peaks"), body.beats_s(TRIAL_S)
        got = score(result.beats, true_s, counting="first-in-interval")
        is_slow = 60 / np.diff(true_s).mean() < 65
        for name in ("all", "below 65 bpm" if is_slow else "65 bpm and over"):
            row = (got.true_beats, got.false_beats, got.missed_beats, got.delay_ms, got.delay_sd_ms)
            groups.setdefault(name, []).append(row)
    for name, rows in sorted(groups.items()):
        counts, (delay_ms, spread_ms) = Counts(*np.sum(rows, axis=0)[:3]), np.mean(rows, axis=0)[3:]
        print(
            f"simulated rest, {name:16} {len(rows):2} people: sensitivity {counts.sensitivity_percent:.1f}%, "
            f"precision {counts.predictivity_percent:.1f}%, delay {delay_ms:.0f} ms, SD {spread_ms:.0f} ms"
        )


if __name__ == "__main__":
    accuracy(PEOPLE)
