"""Analysis speed, beside NeuroKit2 and HeartPy on the same simulated signal."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from bcgtui.files.recording.recorder import Recorder
from bcgtui.registry import registry
from bcgtui_sdk import Block, Body, Channel, Floats, Setup, SourceInfo
from bcgtui_sdk.simulation import plain_device
from benchmarks.measuring import BCGTUI, Row, best_s, run

HOUR_S = 3600
PUBLISHED = ("cubic-threshold", "modwt", "bandpass-peaks", "envelope")


def rows(folder: Path) -> Iterator[Row]:
    warnings.simplefilter("ignore")
    three_hours = _record(folder / "3h.edf", 1, 50, 3 * HOUR_S)[:, 0]
    yield _beside_neurokit(folder / "3h.edf", three_hours)
    yield from _beside_heartpy(three_hours[: 50 * HOUR_S])
    yield _modwt_beside_ceemdan(three_hours[: 50 * 30])
    yield from _scaling(folder)


def _record(path: Path, channel_count: int, rate_hz: int, duration_s: int) -> Floats:
    channels = tuple(Channel(f"c{at}", rate_hz, digital_range=(-32768, 32767)) for at in range(channel_count))
    samples = np.concatenate(list(itertools.islice(plain_device(Body("rest", 1), channels), duration_s)))
    recorder = Recorder(str(path), SourceInfo(name=path.name, channels=channels, simulated=True))
    for piece in np.array_split(samples, duration_s // 10):
        recorder.write(Block(piece))
    recorder.close()
    return samples


def _analyze(path: Path) -> float:
    return run(*BCGTUI, "analyze", path, "--json")


def _beside_neurokit(path: Path, samples: Floats) -> Row:
    import neurokit2

    theirs_s = best_s(lambda: [neurokit2.ppg_process(hour, 50) for hour in np.split(samples, 3)], 2)
    ours_s = best_s(partial(_analyze, path), 2)
    measured = f"{ours_s:.1f} s against {theirs_s:.1f} s"
    return Row("`analyze`, 3 h at 50 Hz, against NeuroKit2's `ppg_process`", measured, ours_s / theirs_s, 1)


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
        _record(path := folder / f"{name}.edf", *shape)
        times_s[name] = best_s(lambda path=path, name=name: peaks_mb.update({name: _analyze(path)}), 2)
    for name, work, limit in (
        ("wide", "8 channels at 400 Hz against one at 50 Hz, 1 h", 12),
        ("long", "10 h against 1 h", 11),
    ):
        measured = f"{times_s[name]:.1f} s against {times_s['one']:.1f} s; "
        measured += f"{peaks_mb[name]:.0f} MB against {peaks_mb['one']:.0f} MB"
        yield Row(f"`analyze`, {work}", measured, times_s[name] / times_s["one"], limit)
