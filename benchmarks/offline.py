"""Analysis speed, beside NeuroKit2 and HeartPy on the same signal."""

from __future__ import annotations

import subprocess
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from bcgtui.registry import registry
from bcgtui_sdk import Floats, Setup
from benchmarks.accuracy import SHARED
from benchmarks.measuring import BCGTUI, Row, best_s, run
from benchmarks.signals import HOUR_S, plain_signal, record

REAL_BEDS = [SHARED / "recordings" / name for name in ("bed-quiet/s31-a.csv", "bed-restless/s31-c.csv")]
PUBLISHED = ("cubic-threshold", "modwt", "bandpass-peaks", "envelope")


def rows(folder: Path) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    yield from _beside_neurokit(folder / "night.edf")
    hour = plain_signal(1, 50, HOUR_S)[:, 0]
    yield from _beside_heartpy(hour)
    yield _modwt_beside_ceemdan(hour[: 50 * 30])
    yield from _scaling(folder)
    yield _memory_of_a_day(folder / "day.edf")


def _analyze(path: Path, *flags: str) -> float:
    return run(*BCGTUI, "analyze", path, "--json", *flags)


def _night() -> tuple[str, Floats]:
    """Give eight hours at 50 Hz: the real quiet and restless beds in turn, where they are at hand."""
    if not all(path.exists() for path in REAL_BEDS):
        return "simulated", plain_signal(1, 50, 8 * HOUR_S, "night")[:, 0]
    beds = np.concatenate([np.loadtxt(path, delimiter=",", skiprows=1)[:, 1] for path in REAL_BEDS])
    return "real beds", np.resize(np.rint(beds).clip(-32768, 32767), 8 * HOUR_S * 50)


def _beside_neurokit(path: Path) -> Iterator[Row]:
    import neurokit2

    kind, samples = _night()
    record(path, 50, samples[:, None])
    targets = ((["--hindsight"], 0.333), ([], 1))
    # Not `run`: watching the memory would take a part of the second core.
    start = partial(subprocess.run, stdout=subprocess.DEVNULL, check=True)
    works = [partial(start, [*BCGTUI, "analyze", str(path), "--json", *flags]) for flags, _ in targets]
    works.append(partial(neurokit2.ppg_process, samples, 50))
    # In turn, because the speed of a shared machine changes from one minute to the next.
    *times_s, theirs_s = np.min([[best_s(work, 1) for work in works] for _ in range(5)], axis=0).tolist()
    for (flags, limit), ours_s in zip(targets, times_s, strict=True):
        work = f"`{' '.join(['analyze', *flags])}`, 8 h at 50 Hz ({kind}), against NeuroKit2's `ppg_process`"
        yield Row(work, f"{ours_s:.1f} s against {theirs_s:.1f} s", ours_s / theirs_s, limit)


def _memory_of_a_day(path: Path) -> Row:
    record(path, 200, plain_signal(8, 200, HOUR_S), repeats=24)
    measured, peak_mb = "peak memory of all its processes", _analyze(path, "--hindsight")
    return Row("`analyze --hindsight`, 24 h of 8 channels at 200 Hz", measured, peak_mb, 500, " MB")


def _beside_heartpy(hour: Floats) -> Iterator[Row]:
    import heartpy

    # HeartPy gives up on a signal that still has its breathing in it.
    cleaned = heartpy.filter_signal(hour, (0.7, 3.5), 50, order=3, filtertype="bandpass")
    theirs_s = best_s(lambda: heartpy.process(cleaned, 50))
    for name in PUBLISHED:
        ours_s = best_s(partial(_detect, name, hour))
        measured = f"{1000 * ours_s:.0f} ms against {1000 * theirs_s:.0f} ms"
        yield Row(
            f"`{name}`, 1 h at 50 Hz: lead over HeartPy's `process`",
            measured,
            theirs_s / ours_s,
            3,
            at_least=True,
        )


def _detect(name: str, samples: Floats) -> None:
    detector = registry().detectors[name](Setup(50))
    assert [*detector.process(samples[:, None]), *detector.flush()]


def _modwt_beside_ceemdan(samples: Floats) -> Row:
    modwt_s, ceemdan_s = (
        best_s(partial(_detect, "modwt", samples)),
        best_s(partial(_detect, "ceemdan", samples), 1),
    )
    measured = f"{1000 * modwt_s:.1f} ms against {ceemdan_s:.1f} s"
    return Row("`modwt`, 30 s: lead over `ceemdan`", measured, ceemdan_s / modwt_s, 500, at_least=True)


def _scaling(folder: Path) -> Iterator[Row]:
    times_s, peaks_mb = {}, {}
    for name, shape in {
        "one": (1, 50, HOUR_S),
        "wide": (8, 400, HOUR_S),
        "long": (1, 50, 10 * HOUR_S),
    }.items():
        record(path := folder / f"{name}.edf", shape[1], plain_signal(*shape))
        times_s[name] = best_s(lambda path=path, name=name: peaks_mb.update({name: _analyze(path)}), 2)
    for name, work, limit in (
        ("wide", "8 channels at 400 Hz against one at 50 Hz, 1 h", 12),
        ("long", "10 h against 1 h", 11),
    ):
        measured = f"{times_s[name]:.1f} s against {times_s['one']:.1f} s; "
        measured += f"{peaks_mb[name]:.0f} MB against {peaks_mb['one']:.0f} MB"
        yield Row(f"`analyze`, {work}", measured, times_s[name] / times_s["one"], limit)
