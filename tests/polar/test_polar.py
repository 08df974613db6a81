"""`polar-h10`, through unmodified bleak, against an imitation of the strap."""

import numpy as np
import pytest

from bcgtui.engine.messages import Notice
from bcgtui_polar import PolarH10
from bcgtui_sdk import Body, DeviceError, UsageError
from bcgtui_sdk.transports import ble_connection
from capture.runs import Watched, laid_out, lines_of, replayed
from devices.polar import ACC, ECG, STARTS, Strap, frame, frames
from processes import Monitor
from support import bcgtui_json, only, simulate, wait_until


@pytest.fixture
def strap(bluez):
    return Strap(bluez)


def watch(strap, **asked):
    return Watched("polar-h10", {"device": strap.radio.address}, **asked)


def clocks(duration_s):
    """Give frames whose values are their own time: in samples at 200 Hz, and for the ECG in 0.1 ms."""
    acc = np.arange(duration_s * 200)[:, None] * [1, -1, 0]
    return frames(acc, np.rint(np.arange(duration_s * 130) / 129.8 * 10_000))


def test_nothing_streams_before_the_writes_and_they_follow_each_reconnect(strap, opened):
    link = PolarH10(device=strap.radio.address).link()
    for turn in (1, 2):
        assert not strap.started
        opened(link)
        assert strap.radio.written == [*STARTS] * turn
        strap.send([(0, ACC, frame(ACC, 1, [[-8000, 1, 8000]])), (0, ECG, frame(ECG, 1, [-70_000, 70_000]))])
        (acc,), (ecg,) = wait_until(link.read), wait_until(link.read)
        assert (acc.group, acc.samples.tolist()) == (0, [[-8000, 1, 8000]])
        assert (ecg.group, ecg.samples.tolist()) == (1, [[-70_000], [70_000]])
        strap.radio.switch_off()
        with pytest.raises(DeviceError, match="in range"):
            wait_until(link.read)
        strap.radio.switch_on()


@pytest.mark.parametrize(
    ("statuses", "cause"),
    [
        ({ACC: 10}, r"accelerometer \(error 10\).*too small"),
        ({ECG: 12}, r"ECG \(error 12\)"),
        ({ECG: None}, "not answer"),
    ],
)
def test_a_refusal_is_explained_and_the_strap_is_let_go(strap, monkeypatch, statuses, cause):
    monkeypatch.setattr(ble_connection, "ANSWER_S", 8 if any(statuses.values()) else 0.3)
    strap.statuses = statuses
    with pytest.raises(DeviceError, match=cause):
        PolarH10(device=strap.radio.address).link().open()
    wait_until(lambda: not strap.radio.connected)


def test_a_strap_that_a_killed_run_left_streaming_is_taken_over(strap, opened):
    strap.statuses = {ACC: 6, ECG: 6}
    link = opened(PolarH10(device=strap.radio.address).link())
    strap.send(clocks(1))
    assert wait_until(link.read)


def test_each_row_has_its_time_by_the_straps_clock_also_after_a_lost_frame():
    decoder, sent = PolarH10().decoder(), clocks(10)
    del sent[[at for at, each in enumerate(sent) if each[1] == ECG][5]]
    blocks = [block for _, _, data in sent for block in decoder.feed(data)]
    times_s = np.concatenate([each.times_s for each in blocks if each.group == 1]) - blocks[0].times_s[0]
    true_s = np.delete(np.arange(len(times_s) + 73), range(5 * 73, 6 * 73)) / 129.8
    np.testing.assert_allclose(times_s[73:], true_s[73:], rtol=0, atol=2e-9)
    np.testing.assert_allclose(times_s[:73], true_s[:73], rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (frame(ACC, 1, np.ones(6), 0x81), "frame type 0x81"),
        (frame(ACC, 1, np.ones(6), 0), "frame type 0x00"),
        (frame(ECG, 1, np.ones(6), 1), "frame type 0x01"),
        (frame(1, 1, np.ones(6), 0), "measurement 1"),
        (frame(ACC, 1, np.ones(7)), "middle of a sample"),
        (frame(ECG, 1, []), "too short"),
    ],
)
def test_a_frame_of_another_kind_is_counted_and_never_read(data, cause):
    decoder = PolarH10().decoder()
    assert (decoder.feed(data), decoder.corrupt_frames) == ([], 1)
    assert cause in decoder.problem


def test_lost_frames_and_a_reconnect_keep_both_signals_in_place_live_and_replayed(strap, tmp_path):
    path, sent = tmp_path / "strap.jsonl", clocks(30)
    lost = [[each for each in sent if each[1] == kind][at] for kind, at in ((ACC, 20), (ECG, 12))]
    first = [each for each in sent if each[0] < 12 and each not in lost]
    first.insert(9, (0, ECG, frame(ECG, 1, np.ones(6), 0x80)))
    later = [each for each in sent if each[0] > 15]
    # At another speed than 1, the host's clock is not asked.
    with watch(strap, capture=path, speed=0) as live:
        for part, count in (first, 2200), (later, 5200):
            wait_until(lambda: len(strap.started) == 2)
            strap.send(part)
            live.until(lambda count=count: live.count() >= count)
            strap.radio.switch_off()
            live.until(lambda: live.feed.status()["link"] == "lost")
            strap.radio.switch_on()
    acc, ecg = laid_out(live.items, 200), laid_out(live.items, 130, 1)
    for values, rate_hz, unit_s, lost_s in (acc, 200, 1 / 200, 3.7), (ecg, 130, 1e-4, 7):
        is_lost = np.isnan(values)
        assert is_lost[round(lost_s * rate_hz)]
        assert 3 < is_lost.sum() / rate_hz < 4.7
        assert np.abs(values * unit_s - np.arange(len(values)) / rate_hz)[~is_lost].max() < 0.008
    assert sum("frame type 0x80" in each.text for each in only(Notice, live.items)) == 1
    assert live.feed.status()["corrupt_frames"] == 1

    assert [each["hex"] for each in lines_of(path) if "hex" in each] == [
        each[2].hex() for each in first + later
    ]
    again = replayed("polar-h10", path)
    np.testing.assert_array_equal(laid_out(again.items, 200), acc)
    np.testing.assert_array_equal(laid_out(again.items, 130, 1), ecg)


@pytest.mark.parametrize("options", [{}, {"device": "Polar", "port": "COM4"}])
def test_bad_options_are_refused_before_any_radio_is_used(options):
    with pytest.raises(UsageError, match="device"):
        PolarH10(**options).link().open()


@pytest.mark.slow
def test_the_recording_scores_against_its_own_ecg(strap, tmp_path):
    path, body = tmp_path / "strap.edf", Body(seed=3)
    sent = frames(simulate(PolarH10(), body, 125), np.rint(1000 * body.ecg_mv(np.arange(16_200) / 129.8)))
    options = "--set", f"device={strap.radio.address}", "--speed", 0, "--duration", 120, "--record", path
    with Monitor("polar-h10", *options) as monitor:
        wait_until(lambda: len(strap.started) == 2)
        strap.send(sent)
        assert monitor.finish() == 0
    (score,) = bcgtui_json("score", path)["detectors"]
    assert min(score["sensitivity_percent"], score["predictivity_percent"]) > 95
    # An ECG that was taken to run at 130 Hz would drift by 185 ms.
    assert score["delay_sd_ms"] < 10
