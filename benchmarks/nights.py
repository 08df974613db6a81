"""What `night` finds in simulated nights, against the simulator's own script."""

from __future__ import annotations

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from bcgtui.analysis.result import Result
from bcgtui.config.plan import make_plan
from bcgtui.offline.analyzing import analyze_items
from bcgtui_microbend import Microbend
from bcgtui_sdk import Block, Body, SourceInfo

_NIGHT_S, _REST_S = 8 * 3600, 3600
# How near both ends of an episode must lie to the true ones.
_KINDS = {
    "out-of-bed": ("absent", 20),
    "breathing-pause": ("held-breath", 6),
    "irregular-rhythm": ("irregular", 40),
}


def analysed(body: Body, duration_s: int, hindsight: bool) -> Result:
    sensor = Microbend()
    channels, pieces, count = tuple(sensor.describe()), [], 0
    for piece in sensor.simulate(body):
        pieces.append(piece)
        if (count := count + len(piece)) >= duration_s * channels[0].rate_hz:
            break
    samples = np.concatenate(pieces)[: round(duration_s * channels[0].rate_hz)]
    blocks = map(Block, np.array_split(samples, duration_s // 600))
    return analyze_items(SourceInfo(name="night", channels=channels), blocks, make_plan(hindsight=hindsight))


def one_person(seed: int, hindsight: bool) -> list[int]:
    """Count, for each kind: true episodes, those found, and others. Then the exits, and episodes at rest."""
    body = Body("night", seed)
    result, counts = analysed(body, _NIGHT_S, hindsight), []
    for kind, (activity, slack_s) in _KINDS.items():
        spans = [
            each for each in body.spans(_NIGHT_S) if activity in (each.activity, "irregular" * each.irregular)
        ]
        found = [
            (each.time_s, each.time_s + (each.duration_s or 0))
            for each in result.episodes
            if each.kind == kind
        ]
        hits = sum(
            any(
                max(abs(start_s - span.start_s), abs(end_s - span.end_s)) <= slack_s
                for start_s, end_s in found
            )
            for span in spans
        )
        counts += [len(spans), hits, len(found) - hits]
    return [
        *counts,
        result.summary.bed_exits or 0,
        len(analysed(Body("rest", seed), _REST_S, hindsight).episodes),
    ]


def main() -> int:
    hindsight, seeds = "--live" not in sys.argv, range(10)
    with ProcessPoolExecutor(2) as pool:
        counts = np.array(list(pool.map(one_person, seeds, [hindsight] * len(seeds))))
    *kinds, exits, at_rest = counts.sum(axis=0).tolist()
    for kind, (true, found, others) in zip(_KINDS, np.reshape(kinds, (-1, 3)), strict=True):
        print(f"{kind}: {found} of {true} found, {others} others")
    print(f"{exits} of {2 * len(seeds)} exits; {at_rest} episodes in {len(seeds)} hours of rest (simulated)")
    return int(kinds[0] != kinds[1] or exits != 2 * len(seeds) or at_rest > 0)


if __name__ == "__main__":
    sys.exit(main())
