"""Slow readings, columns to leave out, and samples with their own times."""

import json

import numpy as np
import pytest

from bcgtui.config.plan import make_plan
from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Notice
from bcgtui.engine.sources.choice import make_feed
from bcgtui.files.opening import open_file
from bcgtui.files.recording.recorder import Recorder
from bcgtui.offline.analyzing import analyze_items
from bcgtui.scoring.references.loading import load_reference
from bcgtui_generic import Network, Serial
from bcgtui_generic.measuring import MeasuringDecoder
from bcgtui_sdk import Block, Body, Channel, DeviceError, Gap, SourceInfo, UsageError
from devices.uart import pipe_in, signal
from support import only
from wire.decoding import lines, timeline


@pytest.fixture
def piped(monkeypatch, tmp_path):
    """Read lines as `monitor -` does, and give the description and all that followed."""

    def read(text, rate_hz=50, **settings):
        pipe_in(monkeypatch, tmp_path / "pipe", text)
        feed, items = make_feed(RunSpec(source="-", rate_hz=rate_hz, settings=settings)), []
        feed.open()
        try:
            while not feed.has_ended:
                items += feed.poll()
        finally:
            items += feed.close()
        return only(SourceInfo, items)[0], items

    return read


def samples_of(items):
    return np.concatenate([each.samples for each in only(Block, items)])


def recorded(path, info, items):
    recorder = Recorder(str(path), info)
    for item in only(Block | Gap, items):
        recorder.write(item)
    recorder.close()
    assert recorder.paths == [path]
    return open_file(path)


# For sample n: its lines without a reading, and with one.
FORMS = {
    "text, at the end": ("bcg:{n}", "bcg:{n},{name}:{value}"),
    "text, in front": ("bcg:{n}", "{name}:{value} bcg:{n}"),
    "text, own line": ("bcg:{n}", "{name}:{value}\nbcg:{n}"),
    "bare numbers, own line": ("{n}", "{name}={value}\n{n}"),
    "json, beside": ('{{"bcg":{n}}}', '{{"{name}":{value},"bcg":{n}}}'),
    "json, own message": ('{{"bcg":{n}}}', '{{"{name}":{value}}}\n{{"bcg":{n}}}'),
    "json, beside a run": ('{{"bcg":[{n}]}}', '{{"bcg":[{n}],"{name}":{value}}}'),
    "teleplot": (">bcg:{n}", ">{name}:{value}\n>bcg:{n}"),
    "teleplot, stamped": (">bcg:{ms}:{n}", ">{name}:{value}\n>bcg:{ms}:{n}"),
    "udp teleplot": ("bcg:{ms}:{n}", "{name}:{ms}:{value}\nbcg:{ms}:{n}"),
    "udp teleplot, unstamped reading": ("bcg:{ms}:{n}", "{name}:{value}\nbcg:{ms}:{n}"),
}


def board(form, name, every, count=60):
    return [
        FORMS[form][n % every == every - 1].format(n=n, ms=20 * n, name=name, value=20.5 + n // 30)
        for n in range(count)
    ]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("every", [1, 2, 10])
@pytest.mark.parametrize(("name", "options"), [("temp", {}), ("x", {"slow": ("x",)})])
def test_a_reading_is_held_and_neither_spoils_nor_adds_a_sample(form, every, name, options):
    decoder = (Network if "udp" in form else Serial)(rate_hz=50.0, **options).decoder()
    rows = timeline(decoder, b"\n" + lines(*board(form, name, every)))
    at = list(decoder.labels).index(name)
    assert [row[1 - at] for row in rows] == list(range(60))
    assert [rows[n][at] for n in (12, 28, 42, 59)] == [20.5, 20.5, 21.5, 21.5]
    assert decoder.corrupt_frames == 0


@pytest.mark.parametrize("form", [form for form in FORMS if "udp" not in form])
def test_a_named_reading_gives_the_same_however_the_bytes_are_cut(form):
    data = b"\n" + lines(*board(form, "x", 7))
    whole, cut = (Serial(rate_hz=50.0, slow=("x",)).decoder() for _ in range(2))
    assert timeline(whole, data) == timeline(cut, *(bytes([each]) for each in data))


def test_a_reading_that_comes_while_the_rate_is_measured_becomes_a_channel():
    now_s = [0.0]
    decoder = MeasuringDecoder(Serial()._decoder_at, lambda: now_s[0])
    for line in board("json, own message", "temp", 100, 250):
        now_s[0] += 0.02
        decoder.feed(lines(line))
    assert (decoder.rate_hz, decoder.labels) == (50, ["bcg", "temp"])


def test_a_reading_that_is_not_recorded_is_named_once_with_the_option(piped):
    _, items = piped(board("text, own line", "temp", 10), channels="bcg")
    assert [each.text.partition("add: ")[2] for each in only(Notice, items)] == ["--set slow=temp"]
    assert (len(samples_of(items)), only(Gap, items)) == (60, [])


@pytest.mark.parametrize("line", ["n:{},{}:{}", '{{"n":{},"{}":{}}}'])
def test_a_message_of_readings_may_use_up_a_number_of_the_counter(line):
    sent = [line.format(n % 256, "temp" if n % 4 == 0 else "bcg", n) for n in range(249, 270) if n != 261]
    rows = timeline(Serial(rate_hz=50.0, counter="n").decoder(), lines(*sent))
    expected = [0.02 if n == 261 else n for n in range(249, 270) if n % 4]
    assert [each.duration_s if isinstance(each, Gap) else each[0] for each in rows] == expected


def test_an_old_reading_is_missing():
    rows = timeline(Serial(rate_hz=2.0, slow=("hr",)).decoder(), lines("hr:60", *["bcg:1"] * 70))
    assert [row[1] for row in rows] == [60] * 60 + [None] * 10


@pytest.mark.parametrize("line", ["hr:{}", '{{"hr":{}}}', ">hr:{}"])
def test_the_only_column_is_the_signal_whatever_its_name(piped, line):
    info, items = piped(map(line.format, range(8)))
    assert [(each.name, each.role) for each in info.channels] == [("hr", "vibration")]
    assert samples_of(items)[:, 0].tolist() == list(range(8))


@pytest.mark.parametrize(
    ("line", "settings", "expected"),
    [
        ("{n},7,21.5", {"counter": "1", "slow": "3"}, {"ch1": 7, "ch2": -21.5}),
        ("{n},7,21.5", {"ignore": "1", "slow": "ch2"}, {"ch1": 7, "ch2": -21.5}),
        ("21.5,7", {"channels": "room,bcg", "slow": "room"}, {"room": -21.5, "bcg": 7}),
        ("a:7,b:21.5", {"channels": "b,a", "slow": "2"}, {"b": -21.5, "a": 7}),
        ("b:21.5,a:7", {"channels": "seat", "slow": "b"}, {"seat": 7, "b": -21.5}),
        ("7,72", {"channels": "bcg,hr"}, {"bcg": 7, "hr": -72}),
        ('{{"id":3,"a":7,"b":1,"vbat":3700}}', {"channels": "a,vbat"}, {"a": 7, "vbat": -3700}),
        ('{{"id":3,"a":7,"temp":21.5625}}', {"ignore": "id"}, {"a": 7, "temp": -21.5625}),
    ],
)
def test_options_choose_the_slow_columns_and_edf_holds_them_exactly(
    piped, tmp_path, line, settings, expected
):
    """A minus sign marks the slow ones."""
    file = recorded(tmp_path / "run.edf", *piped((line.format(n=n) for n in range(60)), **settings))
    last = samples_of(list(file.read()))[-1]
    got = {
        each.name: round(raw * each.scale, 9) * (-1 if each.role == "other" else 1)
        for each, raw in zip(file.info.channels, last, strict=True)
    }
    assert list(got.items()) == list(expected.items())


def test_a_reading_with_too_many_digits_is_never_rounded_and_the_error_names_csv(piped, tmp_path):
    info, items = piped(["a:7,temp:21.123456"] * 60)
    assert samples_of(items)[0, 1] * info.channels[1].scale == 21.123456
    with pytest.raises(UsageError, match=r"Record to .*run\.csv"):
        recorded(tmp_path / "run.edf", info, items)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"slow": "3"}, "There is no column 3"),
        ({"slow": "a,b"}, "All of the columns"),
        ({"slow": "ch9"}, "Option 'slow' cannot be 'ch9'"),
        ({"slow": "b", "ecg": "b"}, "in 'ecg' and in 'slow'"),
        ({"own_times": "true", "counter": "a"}, "Give 'millis'"),
    ],
)
def test_options_that_do_not_fit_are_explained(piped, settings, message):
    with pytest.raises((DeviceError, UsageError), match=message):
        piped(["a:7,b:8"] * 60, **settings)


@pytest.mark.parametrize("suffix", [".edf", ".csv"])
def test_a_boards_own_heart_rate_is_a_reference_in_our_recordings(piped, tmp_path, suffix):
    sent = [json.dumps({"bcg": n} | ({"hr": 61.5 + n // 500} if n % 50 == 9 else {})) for n in range(1000)]
    truth = load_reference("hr", recorded(tmp_path / f"run{suffix}", *piped(sent)))
    assert (truth.kind, truth.clock) == ("rates", "same")
    assert np.interp([5, 15], truth.times_s, truth.rates_bpm) == pytest.approx([61.5, 62.5])


@pytest.mark.parametrize("role", ["other", "ecg"])
def test_any_channel_in_bpm_is_a_reference(tmp_path, role):
    info = SourceInfo(name="", channels=(Channel("a", 50), Channel("own", 1, unit="bpm", role=role)))
    items = [Block(np.zeros((500, 1))), Block(np.full((10, 1), 70.0), 1)]
    assert load_reference("own", recorded(tmp_path / "run.edf", info, items)).rates_bpm.tolist() == [70] * 10


def times_ms(decoder, sent):
    items = decoder.feed(b"\n" + lines(*sent))
    assert not only(Gap, items)
    return np.round(1000 * np.concatenate([each.times_s for each in items]), 3).tolist()


@pytest.mark.parametrize(
    ("kind", "line", "millis"),
    [
        (Serial, "{},5", "1"),
        (Serial, '{{"t":{},"a":5}}', "t"),
        (Serial, ">a:{}:5", ""),
        (Network, "a:{}:5", ""),
    ],
)
def test_own_times_go_on_over_a_wrap_and_back_at_a_restart(kind, line, millis):
    stamps = [2**32 + each for each in (-90, -71, -60, -33, -20, -9, 400, 400, 413)] + [7, 30]
    decoder = kind(rate_hz=50.0, millis=millis, own_times=True).decoder()
    assert times_ms(decoder, [line.format(each % 2**32) for each in stamps]) == list(dict.fromkeys(stamps))


@pytest.mark.parametrize(("unit", "tick"), [("us", 1000), ("s", 0.001)])
def test_times_may_be_in_other_units(unit, tick):
    sent = [f"{20 * n * tick:g},5" for n in (1, 2, 3, 4, 5, 6, 9, 10)]
    options = {"rate_hz": 50.0, "millis": "1", "time_unit": unit}
    assert times_ms(Serial(**options, own_times=True).decoder(), sent)[-3:] == [120, 180, 200]
    assert only(Gap, timeline(Serial(**options).decoder(), b"\n" + lines(*sent))) == [Gap(0.04, "lost lines")]


def test_the_rows_of_a_run_lie_between_its_stamp_and_the_one_before():
    sent = [json.dumps({"t": each, "a": [1, 2]}) for each in (40, 80, 120, 160, 190)]
    assert times_ms(Serial(rate_hz=50.0, millis="t", own_times=True).decoder(), sent)[-3:] == [160, 175, 190]


def test_own_times_give_a_jittering_board_better_intervals(piped):
    # The board's loop is quick for a while and then slow, as when its radio is busy.
    rng = np.random.default_rng(0)
    steps_s = np.repeat(rng.uniform(0.007, 0.013, 300), 20) + rng.uniform(-0.002, 0.002, 6000)
    times_s = np.cumsum(steps_s * 0.01 / steps_s.mean())
    sent = [f"{int(1000 * at_s)},{value}" for at_s, value in zip(times_s, signal(times_s), strict=True)]
    true_s = Body("rest", 3).beats_s(60)

    def errors_ms(**settings):
        info, items = piped(sent, rate_hz=100, millis="1", **settings)
        beats = analyze_items(info, only(Block | Gap, items), make_plan(measured=False)).beats
        nearest = [(each, np.abs(true_s - each.time_s).argmin()) for each in beats if each.interval_s]
        return [1000 * abs(each.interval_s - true_s[at] + true_s[at - 1]) for each, at in nearest]

    counted, timed = errors_ms(), errors_ms(own_times="true")
    assert len(timed) >= 55
    assert np.mean(timed) < 3
    assert np.mean(counted) > 20
