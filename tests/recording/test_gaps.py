"""Whether a gap's length is known comes back from every format, as the live analysis saw it."""

from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from bcgtui import analyze, stream
from bcgtui.config.spec import RunSpec
from bcgtui.engine.sources.file_feed import FileFeed
from bcgtui.files.opening import open_file
from bcgtui.files.recording.recorder import Recorder
from bcgtui_sdk import Block, Channel, Gap, SourceInfo
from bcgtui_sdk.events import Vitals
from support import only

INFO = SourceInfo(name="rig", channels=(Channel("x", 200, digital_range=(0, 999)),))
formats = pytest.mark.parametrize("suffix", [".edf", ".bdf", ".csv"])


def block(count):
    return Block(np.ones((count, 1)))


def record(path, items):
    recorder = Recorder(str(path), INFO)
    for item in items:
        recorder.write(item)
    return recorder


def gaps(items):
    """The samples and the exactness of each gap. Those that touch count as one."""
    timed = [item for item in items if isinstance(item, Block | Gap)]
    runs = [list(run) for is_gap, run in groupby(timed, lambda item: isinstance(item, Gap)) if is_gap]
    return [(round(200 * sum(gap.duration_s for gap in run)), all(gap.exact for gap in run)) for run in runs]


@formats
def test_exactness_comes_back_whatever_the_cause(tmp_path, suffix):
    written = [
        Gap(0.02, cause, exact) for cause in ("lost packets", "a restart", "cable") for exact in (True, False)
    ]
    items = [block(90), *(item for gap in written for item in (gap, block(90)))]
    record(path := tmp_path / f"run{suffix}", items).close()
    assert only(Gap, open_file(path).read()) == written


@formats
@pytest.mark.parametrize("flags", [(True, True), (True, False), (False, True)])
def test_gaps_that_touch_are_exact_only_if_all_are(tmp_path, suffix, flags):
    # The first part is on the disk before the second comes, and the file is read before it is closed.
    items = [block(90), *(Gap(1.5, exact=exact) for exact in flags), block(300)]
    recorder = record(path := tmp_path / f"run{suffix}", items)
    assert gaps(open_file(path).read()) == [(600, all(flags))]
    recorder.close()


@formats
def test_each_packed_gap_keeps_its_own_exactness(tmp_path, suffix):
    flags = (np.random.default_rng(0).random(100) < 0.5).tolist()
    items = [block(9), *(item for exact in flags for item in (Gap(0.005, exact=exact), block(9)))]
    record(path := tmp_path / f"run{suffix}", items).close()
    assert suffix == ".csv" or b" then=" in path.read_bytes()
    assert gaps(open_file(path).read()) == gaps(items)


def test_the_recording_and_the_live_analysis_are_given_the_same_gaps(tmp_path):
    items = [block(900), Gap(0.02, exact=False), block(900), Gap(0.02), block(900)]
    record(path := tmp_path / "run.csv", items).close()
    live = only(Vitals, list(stream(path, record=tmp_path / "copy.csv", speed=0)))
    assert gaps(open_file(tmp_path / "copy.csv").read()) == gaps(items)
    assert live == list(analyze(path).vitals)


def test_playing_a_file_keeps_exactness_in_each_part_of_a_gap(tmp_path):
    items = [block(90), Gap(100, exact=False), block(90), Gap(100), block(90)]
    record(path := tmp_path / "run.csv", items).close()
    feed, played = FileFeed(RunSpec(source=str(path), speed=0)), []
    feed.open()
    while not feed.has_ended:
        played += feed.poll()
    assert [gap.exact for gap in only(Gap, played)] == [False, False, True, True, True]


@formats
def test_in_a_recording_of_the_first_release_the_cause_decides(suffix):
    """Release 0.1 wrote these files. Never write them again."""
    source = open_file(Path(__file__).with_name("version-1") / f"gaps{suffix}")
    items = list(source.read())
    assert source.info.notes == ()
    assert np.concatenate([each.samples for each in only(Block, items)])[:, 0].tolist() == list(range(270))
    assert only(Gap, items) == [
        Gap(0.04, "lost frames"),
        Gap(0.04, "the device restarted", exact=False),
        Gap(0.04, "lost lines"),
        Gap(0.04, "a damaged line", exact=False),
        Gap(0.04, "lost packets", exact=False),
        Gap(0.04, "the link was lost", exact=False),
        Gap(0.04, "a restart, of unknown length", exact=False),
        Gap(0.04, "cable"),
        *[Gap(0.02, "damaged frames", exact=False)] * 20,
    ]
