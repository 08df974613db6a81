import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bcgtui_generic import Ble, Serial
from bcgtui_sdk import Gap
from wire.decoding import lines, timeline, values


def decoder(kind=Serial, **options):
    return kind(**{"format": "json", "rate_hz": 50.0, **options}).decoder()


def objects(*items):
    return lines(*(each if isinstance(each, str) else json.dumps(each) for each in items))


def counted(*numbers):
    return [{"n": n, "bcg": 100 + n} for n in numbers]


@pytest.mark.parametrize("kind", [Serial, Ble])
def test_auto_finds_json_after_boot_text_and_keeps_the_first_samples(kind):
    found = decoder(kind, format="auto", counter="n")
    data = objects('g": 7}', "rst:0x1 (POWERON)", {"ip": "10.0.0.2", "rssi": -60}, *counted(*range(6)))
    assert values(found, data) == [100, 101, 102, 103, 104, 105]
    assert (found.labels, found.corrupt_frames) == (["bcg"], 0)


def test_keys_are_matched_by_name_and_what_is_missing_is_nan():
    start = [{"a": 1, "in": {"b": 2}, "id": "bed"}] * 5
    found = decoder()
    data = objects(*start, {"in": {"b": 4}, "a": 3, "volts": 3}, {"volts": 3}, {"a": 0}, '{"a": 1e999}')
    assert timeline(found, data)[4:] == [[1, 2], [3, 4], [0, None], [None, None]]
    assert found.labels == ["a", "in.b"]


def test_channel_names_choose_among_the_keys():
    assert values(decoder(channels=("bcg",)), objects(*counted(*range(5)))) == [100, 101, 102, 103, 104]


def test_a_counter_shows_lost_lines_and_drops_repeats():
    data = objects(*counted(0, 1, 2, 3, 4, 4, 7))
    assert values(decoder(counter="n"), data) == [100, 101, 102, 103, 104, "lost", "lost", 107]


@pytest.mark.parametrize(
    ("option", "stamp"),
    [
        ("counter", lambda k: k),
        ("counter", lambda k: 4 * k),
        ("counter", lambda k: (65_514 + 4 * k) % 65_536),
        ("millis", lambda k: 80 * k + 15 * (k % 2)),
    ],
)
def test_a_lost_run_is_a_gap_of_its_length_whatever_the_stamp_counts(option, stamp):
    runs = [{"n": stamp(k), "bcg": list(range(4 * k, 4 * k + 4)), "volts": 3.3} for k in range(11) if k != 8]
    assert values(decoder(**{option: "n"}), objects(*runs)) == [*range(32), *["lost"] * 4, *range(36, 44)]


def test_a_lost_run_is_inexact_where_runs_differ_in_length():
    runs = [{"n": k, "bcg": [1] * (3 + k % 2)} for k in (0, 1, 2, 3, 4, 6)]
    gaps = [each for each in timeline(decoder(counter="n"), objects(*runs)) if isinstance(each, Gap)]
    assert [each.exact for each in gaps] == [False]


def test_a_list_of_objects_is_a_run():
    assert values(decoder(counter="n"), objects(counted(*range(6)))) == list(range(100, 106))


@pytest.mark.parametrize(
    "bad",
    ['{"bcg": 12', '{"bcg": "12"}', '{"bcg": true}', '{"bcg": [[1]]}', '{"bcg":' * 4000, '"' + "9" * 9000],
    ids=range(6),
)
def test_a_damaged_line_is_counted_and_leaves_a_gap(bad):
    found = decoder()
    assert values(found, objects(*[{"bcg": 1}] * 5, bad, {"bcg": 2})) == [1] * 5 + ["lost", 2]
    assert found.corrupt_frames == 1


def test_a_wrong_counter_name_is_explained_with_the_keys():
    found = decoder(format="auto", counter="seq")
    assert values(found, objects(*counted(*range(9)))) == []
    assert found.problem == "The JSON has no number 'seq'. It has: n, bcg."


_VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["n", "bcg"]), inner),
    max_leaves=6,
)


@settings(max_examples=15)
@given(st.lists(_VALUES, max_size=12), st.integers(0, 200), st.sampled_from(["counter", "millis"]))
def test_any_json_gives_the_same_however_it_is_cut(more, cut, option):
    data = objects(*counted(*range(5)), *map(json.dumps, more))
    whole = timeline(decoder(**{option: "n"}), data)
    assert whole == timeline(decoder(**{option: "n"}), data[:cut], data[cut:])
