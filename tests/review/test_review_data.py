"""What a review holds: its samples, its disagreements and its edits."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bcgtui
from bcgtui.review.agreement import agreement_of
from bcgtui.review.editing import EditsFile
from bcgtui.review.sampling import MOST_LANES, choose_lanes, samples_of
from bcgtui.review.store import Store
from bcgtui.review.view import View
from bcgtui.scoring import Truth
from bcgtui.scoring.edits import Edit, read_edits
from bcgtui_sdk import BcgtuiError, Block, Channel, Gap
from bcgtui_sdk.events import Beat
from made_up import plain_heart

SPAN, ADD = Edit("exclude", 1.0, 2.5), Edit("add", 7.25)


@pytest.fixture(scope="module")
def spiky():
    """An hour of zeros at 100 Hz, in uneven pieces, with two spikes and a gap from 1,000 to 2,000 s."""
    values, store = np.zeros((360_000, 1), np.float32), Store(100, 1)
    values[31_337], values[299_999] = 5, -7
    for first, end in ((0, 31_338), (31_338, 100_000), (200_000, 299_999), (299_999, 360_000)):
        store.add(first, values[first:end])
    yield store
    store.close()


@given(st.floats(0, 3.55), st.floats(0.05, 0.95), st.integers(20, 400))
def test_a_spike_of_one_sample_shows_in_its_place_at_any_zoom(spiky, zoom, share, dots):
    length_s = 10**zoom
    for time_s, value in ((313.37, 5), (2999.99, -7)):
        start_s = max(0, time_s - share * length_s)
        lows, highs = spiky.ranges(start_s, start_s + length_s, dots)
        (at,) = np.flatnonzero((highs if value > 0 else lows)[0] == value)
        assert abs(at + 0.5 - (time_s - start_s) / length_s * dots) < 0.8


def test_a_gap_is_a_hole_and_takes_no_room():
    channels = [Channel("a", 50)]
    items = [Block(np.ones((100, 1))), Gap(1), Block(np.ones((50, 1))), Gap(1e8), Block(np.ones((100, 1)))]
    pieces, store = list(samples_of(items, channels, choose_lanes(channels, ()))), Store(50, 2)
    for piece in pieces:
        store.add(piece.first, piece.rows)
    assert sum(len(piece.rows) for piece in pieces) == 300
    assert np.isfinite(store.ranges(0, 5, 5)[0]).tolist() == [[True, True, False, True, False]] * 2
    assert np.isfinite(store.ranges(0, store.end_s + 1e6, 4)[0][0]).tolist() == [True, False, False, True]
    assert store.end_s == 1e8 + 6
    store.close()


def test_each_rate_keeps_its_own_time_line_and_a_large_offset_hides_nothing():
    channels = [Channel("fast", 100, scale=2), Channel("slow", 0.5, role="other"), Channel("odd", np.nan)]
    fast = 2.0**31 + (np.arange(400) == 350)[:, None]
    items = [Block(fast[:200]), Block(np.array([[20.0]]), 1), Gap(2), Block(fast[200:])]
    items += [Block(np.array([[22.0]]), 1), Block(np.ones((3, 1)), 2)]
    quick, slow = samples_of(items, channels, choose_lanes(channels, ()))
    assert (np.nanargmax(quick.rows[:, 0]), np.nanmax(quick.rows[:, 0])) == (550, 2)
    np.testing.assert_array_equal(slow.rows, [[-1, -1], [np.nan, np.nan], [1, 1]])


def test_among_too_many_channels_the_ecg_and_the_analysed_ones_are_drawn():
    channels = [Channel(f"p{at}", 50, role="other") for at in range(99)]
    channels += [Channel("bcg", 50), Channel("ecg", 50, role="ecg")]
    lanes = choose_lanes(channels, ["p70"])
    assert [lane.channel.name for lane in lanes[:3]] == ["ecg", "p70", "bcg"]
    assert len(lanes) == MOST_LANES
    (piece,) = samples_of([Block(np.outer([-1, 0, 1], np.arange(101.0)))], channels, lanes)
    assert [piece.rows[2, lane.column] for lane in lanes] == [lane.index for lane in lanes]


@cache
def analysed():
    return bcgtui.analyze(plain_heart(60, 50)[0], 50, hindsight=True)


def with_beats(times_s, edits=()):
    beats = tuple(Beat(float(time_s), None, 1.0) for time_s in sorted(times_s))
    return replace(analysed(), beats=beats, edits=edits)


def test_errors_that_lie_close_together_are_one_disagreement():
    reference_s = np.arange(1.0, 59)
    result = with_beats([*(np.setdiff1d(reference_s, [10, 30, 31, 33]) + 0.2), 32.7])
    found = agreement_of(result, Truth("r", "beats", reference_s, clock="same"))
    assert (found.missed_s.tolist(), found.false_s.tolist()) == ([10, 30, 31, 33], [32.7])
    assert [each[2:] for each in found.disagreements] == [("1 missed", 1), ("3 missed, 1 false", 4)]


@given(st.integers(0, 10**6))
def test_the_marks_are_the_errors_that_score_counts(seed):
    rng = np.random.default_rng(seed)
    reference_s = rng.uniform(0.6, 1.2, 80).cumsum() - 3
    beats_s = rng.choice(reference_s, rng.integers(0, 80), replace=False)
    beats_s = np.append(beats_s + rng.normal(0.25, 0.08, len(beats_s)), rng.uniform(0, 60, seed % 9))
    result = with_beats(beats_s, (Edit("exclude", 20 + rng.uniform(), 25 + rng.uniform()),))
    found = agreement_of(result, Truth("r", "beats", reference_s, doubtful=np.array([[40, 44.0]])))
    assert (len(found.missed_s), len(found.false_s)) == (found.scores.missed_beats, found.scores.false_beats)


def test_a_reference_of_rates_disagrees_where_the_shown_rate_is_wrong():
    times_s = np.arange(61.0)
    found = agreement_of(analysed(), Truth("r", "rates", times_s, np.where(times_s < 40, 72.0, 100.0)))
    (place,) = found.disagreements
    assert 40 < place.start_s < 45
    assert place.errors == found.scores.pairs.wrong_count() > 10


def test_each_change_is_in_the_file_at_once_and_can_be_undone_and_done_again(tmp_path):
    file = EditsFile(tmp_path / "a.csv")
    assert not file.path.exists()
    steps = [
        (lambda: file.change(SPAN), (SPAN,)),
        (lambda: file.change(ADD), (SPAN, ADD)),
        (lambda: file.change(SPAN, is_wanted=False), (ADD,)),
        (file.undo, (ADD, SPAN)),
        (file.undo, (SPAN,)),
        (lambda: file.undo(redo=True), (SPAN, ADD)),
    ]
    for step, expected in steps:
        step()
        assert read_edits(file.path) == file.edits == expected


def test_two_reviews_keep_the_edits_of_each_other(tmp_path):
    one, other = EditsFile(tmp_path / "a.csv"), EditsFile(tmp_path / "a.csv")
    one.change(SPAN)
    other.change(ADD)
    one.undo()
    assert read_edits(one.path) == (ADD,)


@pytest.mark.parametrize(
    ("text", "mode", "reason"),
    [
        ("action,time_s,end_s\nadd,soon,\n", 0o644, "line 2"),
        ("action,time_s,end_s\n", 0o444, "read-only"),
        ("action,time_s,end_s,why\nadd,1,,a cough\n", 0o644, "other text"),
    ],
)
def test_a_file_that_was_spoiled_or_locked_or_given_notes_is_not_overwritten(tmp_path, text, mode, reason):
    file = EditsFile(tmp_path / "a.csv")
    file.change(SPAN)
    file.path.write_text(text)
    file.path.chmod(mode)
    for step in (lambda: file.change(ADD), file.undo):
        with pytest.raises(BcgtuiError, match=reason):
            step()
    assert (file.path.read_text(), file.edits) == (text, (SPAN,))


@given(st.floats(0.1, 1e5), st.lists(st.tuples(st.integers(0, 3), st.floats(-0.5, 1.5)), max_size=12))
def test_the_cursor_stays_in_view_and_the_view_in_the_recording(duration_s, steps):
    view = View(duration_s)
    for kind, share in steps:
        time_s, sign = share * duration_s, 1 if share > 0.5 else -1
        step, *arguments = [
            (view.move_to, time_s),
            (view.page, sign),
            (view.zoom, sign),
            (view.show, time_s, time_s + 30 * abs(share)),
        ][kind]
        step(*arguments)
        assert 0 <= view.start_s <= view.cursor_s <= view.end_s + 1e-6 <= duration_s + 2e-6
