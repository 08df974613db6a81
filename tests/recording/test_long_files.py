"""A long recording takes no more memory to read than a short one."""

import tracemalloc

import numpy as np
import pytest

from bcgtui.files.opening import open_file
from bcgtui.files.readers import edf, recorded_csv
from bcgtui.files.recording.recorder import Recorder
from bcgtui_sdk import Block, Channel, SourceInfo

INFO = SourceInfo(name="rig", channels=tuple(Channel(f"c{n}", 200, digital_range=(0, 999)) for n in range(8)))
MINUTE = np.random.default_rng(0).integers(0, 1000, (12_000, 8)).astype(float)


def peak_bytes(path, minutes):
    recorder = Recorder(str(path), INFO)
    for _ in range(minutes):
        recorder.write(Block(MINUTE))
    recorder.close()
    open_file(path)  # Imports must not count.
    tracemalloc.start()
    try:
        rows = sum(len(item.samples) for item in open_file(path).read() if isinstance(item, Block))
        assert rows == minutes * len(MINUTE)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".csv"])
def test_memory_does_not_grow_with_the_length(tmp_path, monkeypatch, suffix):
    # With small pieces, a few minutes are already many of them.
    for reader in edf, recorded_csv:
        monkeypatch.setattr(reader, "_BYTES_A_PIECE", 1 << 15)
    growth = peak_bytes(tmp_path / f"long{suffix}", 8) - peak_bytes(tmp_path / f"short{suffix}", 1)
    assert growth < MINUTE.nbytes / 4
