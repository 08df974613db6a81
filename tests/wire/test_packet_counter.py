import numpy as np

from bcgtui_sdk import Block, Gap
from bcgtui_sdk.wire import PacketCounter


def passed(counter, *packets):
    """Of packets given as their number and their size: the size of each block, and the gaps."""
    items = [item for number, size in packets for item in counter.add(number, np.full((size, 2), number))]
    return [len(item.samples) if isinstance(item, Block) else item for item in items]


def test_a_count_of_samples_sizes_a_gap_exactly_across_its_wrap():
    counter = PacketCounter(65536, 200, counts_samples=True)
    found = passed(counter, (65530, 3), (65533, 1), (65533, 1), (8, 5), (13, 2))
    assert found == [3, 1, Gap(0.05, "lost packets"), 5, 2]


def test_a_restart_is_no_gap_of_minutes():
    found = passed(PacketCounter(65536, 200, counts_samples=True), (900, 4), (0, 4))
    assert found == [4, Gap(0.005, "lost packets, or the device restarted", exact=False), 4]


def test_a_count_of_packets_is_exact_only_while_they_are_of_one_size():
    found = passed(PacketCounter(65536, 100), (0, 5), (3, 5), (4, 9), (7, 9))
    assert found == [5, Gap(0.1, "lost packets"), 5, 9, Gap(0.02, "lost packets", exact=False), 9]
