"""The speckle system: its cost at full rate, its detector's speed, and its accuracy on simulated rest.

python benchmarks/speckle.py [--duration S] [--people N]

Exits 1 if a frame is lost, the monitor takes 25% of a core, or the detector needs 0.1 s for an hour.
"""

from __future__ import annotations

import argparse
import itertools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import bcgtui
from bcgtui.analysis.scoring import Counts, score
from bcgtui_sdk import Body, Setup
from bcgtui_speckle import BandpassPeaks, Speckle

BCGTUI = [sys.executable, "-m", "bcgtui"]
WARM_UP_S = 5
MOST_CORE_PERCENT = 25
MOST_DETECTOR_S = 0.1
TRIAL_S = 120


def cpu_s(process: psutil.Process) -> float:
    return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children(recursive=True)))


def monitor(duration_s: int, *options: str) -> bool:
    """Watch an emulator in another process, in real time. Starting up is not counted."""
    with psutil.Popen([*BCGTUI, "emulate", "speckle", "--json"], stdout=subprocess.PIPE) as device:
        try:
            port = json.loads(device.stdout.readline())["settings"]["port"]
            command = [*BCGTUI, "monitor", "speckle", "--set", f"port={port}", "--output", "jsonl", *options]
            marks = {}
            with psutil.Popen([*command, "--duration", str(duration_s)], stdout=subprocess.PIPE) as watcher:
                for event in map(json.loads, watcher.stdout):
                    if event["event"] == "vitals" and event["time_s"] in (WARM_UP_S, duration_s - 2):
                        marks[event["time_s"]] = np.array([time.monotonic(), cpu_s(watcher), cpu_s(device)])
        finally:
            device.terminate()
    wall_s, *used_s = marks[duration_s - 2] - marks[WARM_UP_S]
    monitor_percent, emulator_percent = 100 * np.array(used_s) / wall_s
    print(
        f"monitor {' '.join(options[:3]):30} {monitor_percent:4.1f}% of a core, {event['samples']} lines, "
        f"{event['lost_samples']} lost, {event['corrupt_frames']} damaged; emulator {emulator_percent:.1f}%"
    )
    is_whole = event["samples"] >= 1000 * duration_s and not event["lost_samples"]
    return is_whole and monitor_percent < MOST_CORE_PERCENT


def detector_speed() -> bool:
    detector, samples = BandpassPeaks(Setup(50)), np.random.default_rng(0).normal(size=(3600 * 50, 1))
    start_s = time.process_time()
    detector.process(samples)
    used_s = time.process_time() - start_s
    print(f"bandpass-peaks: an hour at 50 Hz in {used_s:.3f} s")
    return used_s < MOST_DETECTOR_S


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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=int, default=40, help="seconds of each live run, from 10")
    parser.add_argument("--people", type=int, default=30, help="simulated people")
    arguments = parser.parse_args()
    duration_s = max(10, arguments.duration)
    with tempfile.TemporaryDirectory() as folder:
        recording = ["--set", "pixels=true", "--record", str(Path(folder) / "pixels.edf")]
        held = [monitor(duration_s), monitor(duration_s, *recording), detector_speed()]
    accuracy(arguments.people)
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
