"""Prints the figures of `docs/internals/accuracy.md`: every detector on every set of real recordings.

python -m benchmarks.accuracy [DETECTOR ...]
"""

import importlib
import sys
from pathlib import Path

import numpy as np

import bcgtui
from bcgtui.registry import DEFAULT_DETECTOR, registry

SHARED = Path(__file__).resolve().parents[2] / "shared"
SETS = (
    *("mat", "bed-quiet", "bed-restless", "bed-force", "bed-talking", "occupied"),
    *("chest-regular", "chest-irregular", "chest-weak-beats", "with-ecg", "empty"),
)
# For a detector that is too slow to stream.
SHORT_SETS = ("bed-quiet", "empty")
NO_REFERENCE = ("occupied", "empty")
HEADINGS = ("Found %", "Real %", "Coverage %", "Interval error %", "Shown %", "Wrong %", "Rate error bpm")
DECIMALS = (1, 1, 1, 2, 1, 1, 2)


def beside(path: Path, kind: str, columns: int) -> np.ndarray:
    other = path.with_suffix(f".{kind}.csv")
    lines = other.read_text().splitlines()[1:] if other.exists() else []
    return np.array([line.split(",") for line in lines], float).reshape(-1, columns)


def tally(metrics, path: Path, detector: str, hindsight: bool):
    result = bcgtui.analyze(path, detector=detector, hindsight=hindsight).to_json()
    excluded = beside(path, "exclude", 2)
    if len(beats_s := beside(path, "beats", 1)):
        return metrics.score_beats(result, beats_s[:, 0], excluded)
    if len(rates := beside(path, "rate", 2)):
        return metrics.score_rate(result, *rates.T, excluded)
    rates_bpm = [each["heart_rate_bpm"] for each in result["vitals"]]
    return metrics.Tally(seconds=len(rates_bpm), shown=len(rates_bpm) - rates_bpm.count(None))


def row(name: str, label: str, tallies: list) -> str:
    figures = sum(tallies[1:], tallies[0]).figures().values()
    cells = [f"{each:.{n}f}" if np.isfinite(each) else "" for each, n in zip(figures, DECIMALS, strict=True)]
    if name in NO_REFERENCE:
        cells[-2:] = "", ""
    return f"| {' | '.join([name, label, *cells])} |"


def main(detectors: list[str]) -> None:
    if not SHARED.is_dir():
        sys.exit("The real recordings are not beside the checkout. See docs/internals/accuracy.md.")
    sys.dont_write_bytecode = True
    sys.path.append(str(SHARED / "yardstick"))
    metrics = importlib.import_module("metrics")
    kinds = registry().detectors.classes
    every = [name for name, kind in kinds.items() if kind.accepts == "vibration"]
    detectors = detectors or sorted(every, key=lambda name: (name != DEFAULT_DETECTOR, name))
    print(f"| Set | Detector | {' | '.join(HEADINGS)} |\n|---|---|{'--:|' * len(HEADINGS)}")
    for name in SETS:
        paths = sorted(path for path in (SHARED / "recordings" / name).iterdir() if len(path.suffixes) == 1)
        for detector in detectors:
            if not registry().detectors[detector].streams and name not in SHORT_SETS:
                continue
            for hindsight in (False, True) if detector == DEFAULT_DETECTOR else (False,):
                tallies = [tally(metrics, path, detector, hindsight) for path in paths]
                print(row(name, f"`{detector}`" + ", hindsight" * hindsight, tallies), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
