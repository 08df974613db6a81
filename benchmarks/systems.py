"""Prints the tables of `docs/systems/`: each paper's detector on its own simulated sensor.

python -m benchmarks.systems [SENSOR ...]
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.signal import resample_poly

import bcgtui
from bcgtui.registry import registry
from bcgtui.scoring import Counts, Scores, score
from bcgtui_irarray import IntervalFusion, IrArray
from bcgtui_sdk import Body, Detection, Floats, Setup
from bcgtui_sdk.events import Beat
from bcgtui_speckle import Speckle
from benchmarks.signals import simulate

DETECTORS = {
    "microbend": "cubic-threshold",
    "headrest": "modwt",
    "ir-array": "interval-fusion",
    "speckle": "bandpass-peaks",
    "emfi": "envelope",
}
SEEDS = range(100, 110)
COLUMNS = {
    "Found %": "sensitivity_percent",
    "Real %": "predictivity_percent",
    "Coverage %": "coverage_percent",
    "Interval error %": "interval_error_percent",
    "Right rate, % of the time": "correct_percent",
    "Wrong, % of shown": "wrong_percent",
}


def mean(scores: Sequence[Scores], name: str, decimals: int = 1) -> str:
    known = [value for each in scores if (value := getattr(each, name)) is not None]
    return f"{np.mean(known):.{decimals}f}" if known else ""


def through_the_pipeline(name: str, **options: object) -> Iterator[Sequence[str]]:
    yield "Scenario", *COLUMNS
    sensor = registry().sensors[name]()
    channels = sensor.describe()
    preferred = [at for at, each in enumerate(channels) if each.preferred] or slice(None)
    for scenario in ("rest", "slow", "fast", "irregular"):
        scores = []
        for body in (Body(scenario, seed) for seed in SEEDS):
            samples = simulate(sensor, body, 180)[:, preferred]
            result = bcgtui.analyze(samples, channels[0].rate_hz, DETECTORS[name], options=options)
            scores.append(score([*result.beats, *result.vitals, result.summary], body.beats_s(180)))
        yield f"`{scenario}`", *(mean(scores, field, 1 + ("error" in field)) for field in COLUMNS.values())


def fusion_against_single_channels() -> Iterator[Sequence[str]]:
    """As Böhm et al. measure: the detector's own intervals, with nothing withheld."""
    yield "Array", "Fused", "Best channel alone", "Worst channel alone"
    for label, sensor, scenario, duration_s in (
        ("`diamond`", IrArray(), "rest", 180),
        ("`square`", IrArray(layout="square"), "rest", 180),
        ("`line`", IrArray(layout="line"), "rest", 180),
        ("`diamond` of 8", IrArray(channels=8), "rest", 180),
        ("`diamond`, `postures`", IrArray(), "postures", 264),
    ):
        rows = []
        for body in (Body(scenario, seed) for seed in SEEDS):
            samples = resample_poly(simulate(sensor, body, duration_s), 1, 2)
            true_s = body.beats_s(duration_s)
            alone = [_own_score(column[:, None], true_s) for column in samples.T]
            alone.sort(key=lambda each: each.coverage_percent)
            rows.append((_own_score(samples, true_s), alone[-1], alone[0]))
        cells = (
            f"{mean(column, 'coverage_percent')}%, {mean(column, 'interval_error_percent', 2)}%"
            for column in zip(*rows, strict=True)
        )
        yield label, *cells


def _own_score(samples: Floats, true_s: Floats) -> Scores:
    detector = IntervalFusion(Setup(100, samples.shape[1]))
    found = [each for each in (*detector.process(samples), *detector.flush()) if isinstance(each, Detection)]
    beats = [Beat(each.sample / 100, each.interval_s if each.follows else None, 1) for each in found]
    return score(beats, true_s)


def first_in_interval(**options: object) -> Iterator[Sequence[str]]:
    """As Podbreznik et al. count."""
    yield "People", "Sensitivity", "Precision", "Delay", "Its spread in one person"
    groups: dict[str, list[Scores]] = {"at 65 bpm and over": [], "below 65 bpm": [], "in all": []}
    for body in (Body("rest", seed) for seed in range(30)):
        # The filter looks 1.5 s ahead, so the signal runs a little past the last beat that counts.
        result = bcgtui.analyze(simulate(Speckle(), body, 123), 1000, "bandpass-peaks", options=options)
        true_s = body.beats_s(120)
        for name in ("in all", "below 65 bpm" if 60 / np.diff(true_s).mean() < 65 else "at 65 bpm and over"):
            groups[name].append(score(result.beats, true_s, counting="first-in-interval"))
    for name, scores in groups.items():
        counts = Counts(*np.sum([(one.true_beats, one.false_beats, one.missed_beats) for one in scores], 0))
        shares = (f"{share:.1f}%" for share in (counts.sensitivity_percent, counts.predictivity_percent))
        delays = (f"{mean(scores, field, 0)} ms" for field in ("delay_ms", "delay_sd_ms"))
        yield f"{len(scores)} {name}", *shares, *delays


def show(rows: Iterator[Sequence[str]]) -> None:
    headings = next(rows)
    print(f"| {' | '.join(headings)} |\n|---|{'--:|' * (len(headings) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


if __name__ == "__main__":
    for chosen in sys.argv[1:] or DETECTORS:
        print(f"{chosen}, simulated:\n")
        if own_measure := {"ir-array": fusion_against_single_channels, "speckle": first_in_interval}.get(
            chosen
        ):
            show(own_measure())
        show(through_the_pipeline(chosen))
        if chosen == "speckle":
            print("speckle with detector.band=auto, simulated:\n")
            show(first_in_interval(band="auto"))
            show(through_the_pipeline(chosen, band="auto"))
