import random

import pytest

from bcgtui_sdk.wire.ordering import MOST_HELD, WAIT_S, MessageOrder


def passed(numbers, every_s=0.02, stamp=lambda number: number):
    """The messages that come out, each with how long it was held."""
    order, found, came_s = MessageOrder(), [], {}
    for tick, number in enumerate([*numbers, *[None] * 50]):
        now_s = tick * every_s
        if number is not None:
            came_s.setdefault(number, now_s)
            order.add(stamp(number), b"%d" % number, now_s)
        found += [(int(data), now_s - came_s[int(data)]) for data in order.take(now_s)]
        assert len(order._held) <= MOST_HELD
    return dict(found) if len(dict(found)) == len(found) else found, order


@pytest.mark.parametrize(
    "stamp",
    [
        lambda n: n,
        lambda n: n % 256,
        lambda n: (n + 65_000) % 65_536,
        lambda n: 10 * n,
        lambda n: 2e12 + 20 * n,
    ],
    ids=["plain", "8 bits", "16 bits", "runs", "unix time"],
)
def test_late_messages_take_their_place_and_repeats_come_once(stamp):
    rng = random.Random(1)
    sent = [n for n in range(2000) if n < 30 or rng.random() > 0.03]
    copies = [*sent, *rng.sample(sent[30:], 100)]
    arriving = sorted(copies, key=lambda n: n + (n > 30 and rng.random() < 0.1) * rng.uniform(0, 9))
    assert list(passed(arriving, stamp=stamp)[0]) == sent


def test_only_messages_behind_a_missing_one_wait():
    held_s, _ = passed([n for n in range(100) if n != 50])
    assert max(held_s[n] for n in (*range(20, 50), *range(70, 100))) == 0
    assert WAIT_S <= held_s[51] < WAIT_S + 0.05


def test_messages_that_are_too_late_are_no_restart():
    on_time = [n for n in range(600) if not 50 <= n < 55]
    assert list(passed([*on_time[:300], *range(50, 55), *on_time[300:]])[0]) == on_time


def test_a_restarted_count_is_followed_from_its_first_message():
    found, _ = passed(range(1000), stamp=lambda n: n if n < 700 else n - 700)
    assert list(found) == list(range(1000))


def test_one_stamp_far_ahead_is_counted_and_dropped():
    found, order = passed([*range(50), 10**6, *range(50, 300)])
    assert (list(found), order.strays) == (list(range(300)), 1)


def test_few_messages_are_held_however_fast_they_come():
    found, _ = passed([n for n in range(5000) if n % 1000 != 500], every_s=0)
    assert list(found) == [n for n in range(5000) if n % 1000 != 500]
