"""The paper's measure on simulated people. Run it to get the figures of docs/systems/headrest.md."""

import sys
import time

import numpy as np

from bcgtui_headrest import Ceemdan, Headrest, Modwt
from bcgtui_sdk import Body, Setup
from support import simulate


def detect(kind, samples, options=None, block=None):
    detector = kind(Setup(50), options)
    pieces = np.split(samples, range(block, len(samples), block)) if block else [samples]
    return [*(beat for piece in pieces for beat in detector.process(piece)), *detector.flush()]


def window_errors_bpm(kind, body, duration_s, options=None):
    """The error of the rate in each 10 s with a heart on the mat. NaN where the detector gives none."""
    beats = detect(kind, simulate(Headrest(), body, duration_s), options)
    times_s = np.array([beat.sample / 50 for beat in beats])
    unbroken = np.array([beat.follows is not False for beat in beats[1:]], bool)
    errors_bpm = []
    for start_s in range(0, duration_s - 9, 10):
        true_s = np.diff(body.beats_s(start_s + 10, start_s))
        found_s = np.diff(times_s)[unbroken & (times_s[:-1] >= start_s) & (times_s[1:] < start_s + 10)]
        if true_s.sum() > 5:
            errors_bpm.append(abs(60 / found_s.mean() - 60 / true_s.mean()) if len(found_s) else np.nan)
    return np.array(errors_bpm)


def main(name, people, *scenarios):
    kind = {"modwt": Modwt, "ceemdan": Ceemdan}[name]
    for scenario in scenarios:
        errors_bpm = [window_errors_bpm(kind, Body(scenario, seed), 180) for seed in range(int(people))]
        means = [np.nanmean(each) for each in errors_bpm]
        rated = np.isfinite(np.concatenate(errors_bpm)).mean()
        print(f"{scenario}: {np.mean(means):.2f} ± {np.std(means):.2f} bpm, a rate in {rated:.0%} of windows")
    duration_s = 3600 if kind is Modwt else 44
    samples, start_s = simulate(Headrest(), Body(), duration_s), time.process_time()
    detect(kind, samples)
    print(f"{(time.process_time() - start_s) * 3600 / duration_s:.3g} s of CPU for an hour")


if __name__ == "__main__":
    main(*sys.argv[1:])
