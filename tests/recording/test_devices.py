"""A recording keeps the gaps of each group of channels apart."""

from pathlib import Path

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcgtui.analysis.timeline import Timeline
from bcgtui.files.opening import open_file
from bcgtui.files.readers import edf
from bcgtui.files.recording.recorder import Recorder
from bcgtui_sdk import Block, Channel, Gap, SourceInfo

CHANNELS = (
    Channel("mat", 50),
    Channel("ecg", 50, role="ecg", device="lead"),
    Channel("warmth", 4, role="other", device="lead"),
)
INFO = SourceInfo(name="rig", channels=CHANNELS)
LOST, UNSURE = -1, -2
STORED = [
    Block(np.arange(70.0)[:, None]),
    Gap(0.5, "the device had not started", False, (1, 2)),
    Block(np.arange(200.0)[:, None], 1),
    Block(np.arange(16.0)[:, None], 2),
    Gap(2.5, "cable", True, (0,)),
    Block(np.arange(30.0)[:, None]),
]


def lines(items):
    """Give each group's values, with LOST and UNSURE where a gap is."""
    timeline, found = Timeline(CHANNELS), [[] for _ in CHANNELS]
    for item in items:
        if isinstance(item, Block):
            found[item.group] += item.samples[:, 0].tolist()
        elif isinstance(item, Gap):
            for line, count in zip(found, timeline.add_gap(item), strict=True):
                line += [LOST if item.exact else UNSURE] * count
    return found


def record(path, items, close=True):
    recorder = Recorder(str(path), INFO)
    for item in items:
        recorder.write(item)
    if close:
        recorder.close()
    return recorder


@st.composite
def runs(draw):
    items = [Block(np.ones((1, 1)))]
    for is_gap, group, count in draw(
        st.lists(st.tuples(st.booleans(), st.integers(0, 2), st.integers(1, 120)))
    ):
        gap = Gap(count / CHANNELS[group].rate_hz, "cable", group != 1, (group,))
        items.append(gap if is_gap else Block(np.arange(count, dtype=float)[:, None], group))
    # All groups end together, as they do in a run.
    ends_s = [len(line) / each.rate_hz for line, each in zip(lines(items), CHANNELS, strict=True)]
    for group, channel in enumerate(CHANNELS):
        items.append(Block(np.ones((round((max(ends_s) + 1 - ends_s[group]) * channel.rate_hz), 1)), group))
    return items


@pytest.mark.parametrize("suffix", [".edf", ".csv"])
@given(items=runs())
def test_each_group_comes_back_with_its_own_gaps(tmp_path_factory, suffix, items):
    path = tmp_path_factory.mktemp("run") / f"run{suffix}"
    record(path, items)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(edf, "_BYTES_A_PIECE", 3000)
        source = open_file(path)
        assert lines(source.read()) == lines(items)
    assert source.info.channels == CHANNELS
    assert source.info.samples == tuple(sum(each >= 0 for each in line) for line in lines(items))
    assert source.info.duration_s == pytest.approx(len(lines(items)[0]) / 50)


def test_many_small_gaps_of_two_devices_fit_one_edf_file(tmp_path):
    items = [Block(np.zeros((40, 1)), 2)]
    for _ in range(100):
        for group in (0, 1):
            items += [Block(np.ones((4, 1)), group), Gap(0.02, groups=(group,))]
    (path,) = record(tmp_path / "run.edf", items).paths
    assert lines(open_file(path).read()) == lines(items)


def test_the_first_device_reaches_the_disk_while_another_is_out(tmp_path):
    second = [Block(np.ones((50, 1))), Gap(1, "the link was lost", False, (1, 2))]
    recorder = record(tmp_path / "run.edf", second * 30, close=False)
    assert lines(open_file(tmp_path / "run.edf").read()) == lines(second * 30)
    recorder.close()
    gaps = [each for each in edfio.read_edf(tmp_path / "run.edf").annotations if "BAD_gap" in each.text]
    assert [(each.onset, each.duration) for each in gaps] == [(0, 30)] * 2


def test_a_wider_part_starts_at_one_moment_for_all_devices(tmp_path):
    items = [
        Block(np.ones((100, 1))),
        Gap(3, groups=(0,)),
        Block(np.ones((150, 1))),
        Block(np.ones((32, 1)), 2),
    ]
    items += [Block(np.ones((170, 1)), 1), Block(np.full((230, 1), 1e6), 1)]
    paths = record(tmp_path / "run.edf", items).paths
    assert [each.name for each in paths] == ["run.edf", "run-part2.bdf"]
    assert edfio.read_edf(paths[0]).duration == 3
    assert lines(open_file(paths[0]).read()) == lines(items)


@pytest.mark.parametrize("suffix", [".edf", ".csv"])
def test_files_of_version_2_open_whole(suffix):
    """These files stand for what users have stored. Never write them again."""
    source = open_file(Path(__file__).with_name("version-2") / f"devices{suffix}")
    assert (source.info.channels, lines(source.read())) == (CHANNELS, lines(STORED))


def test_a_slow_first_channel_does_not_decide_how_long_a_gap_is(tmp_path):
    info = SourceInfo(name="rig", channels=(Channel("warmth", 1, role="other"), Channel("mat", 50)))
    recorder = Recorder(str(tmp_path / "run.edf"), info)
    second = [Block(np.ones((2, 1))), Block(np.ones((90, 1)), 1)]
    for item in [*second, Gap(0.4), *second]:
        recorder.write(item)
    recorder.close()
    items = list(open_file(tmp_path / "run.edf").read())
    assert [each.duration_s for each in items if isinstance(each, Gap)] == [0.4]
    assert sum(len(each.samples) for each in items if isinstance(each, Block) and each.group) == 180
