"""How the rate, the gaps and the channels of a table are settled."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import bcgtui
from bcgtui.files.readers.tabular import stamps
from bcgtui_sdk import FileError, UsageError
from bcgtui_sdk.roles import role_by_name

START = datetime(2024, 3, 1, 23, 59, 58)
UNIX = START.replace(tzinfo=UTC).timestamp()


def table(**columns):
    count = len(next(iter(columns.values())))
    columns = {**columns, "bcg": np.random.default_rng(0).integers(0, 999, count)}
    return (
        ",".join(columns)
        + "\n"
        + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns.values(), strict=True))
    )


def with_hole(rate_hz, count, lost):
    return (np.arange(count) + lost * (np.arange(count) >= count // 2)) / rate_hz


def dated(pattern):
    return lambda t: (START + timedelta(seconds=t)).strftime(pattern)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("time", lambda t: f"{t:.2f}"),
        ("t", lambda t: round(t * 1e3)),
        ("Time (min)", lambda t: t / 60),
        ("micros", lambda t: round(t * 1e6 + 2**32 - 1e6) % 2**32),
        ("timestamp", lambda t: round(t * 1e6 + 1.5e9)),
        ("timestamp", lambda t: round(t * 1e9) + 10**14),
        ("timestamp", lambda t: f"{UNIX + t:.3f}"),
        ("timestamp", lambda t: round((UNIX + t) * 1e3)),
        ("timestamp", lambda t: int(UNIX) * 10**9 + round(t * 1e9)),
        ("when", dated("%Y-%m-%dT%H:%M:%S.%f+01:00")),
        ("when", dated("%Y/%m/%d %H:%M:%S.%f")),
        ("when", dated("%d.%m.%Y %H:%M:%S.%f")),
        ("when", dated("%m/%d/%Y %I:%M:%S.%f %p")),
        ("when", dated("%d %B %Y %H:%M:%S.%f")),
        ("when", dated("%H:%M:%S.%f")),
        ("when", dated("%M:%S.%f")),
    ],
)
def test_time_in_any_form_gives_the_exact_rate_and_its_hole(read, name, write):
    got = read(table(**{name: [write(t) for t in with_hole(50, 400, 75).tolist()]}))
    assert (got.names, got.rates, got.gaps) == (["bcg"], [50], [(200, 1.5)])
    assert got.info.duration_s == 9.5


def test_the_start_is_taken_from_dates_and_unix_time(read):
    times = with_hole(50, 50, 0).tolist()
    assert read(table(time=[UNIX + t for t in times])).info.start_time == START.replace(tzinfo=UTC)
    assert read(table(time=list(map(dated("%Y-%m-%d %H:%M:%S.%f"), times)))).info.start_time == START
    assert read(table(time=list(map(dated("%m/%d/%Y %H:%M:%S.%f"), times)))).info.start_time is None


def stalls(times, rng):
    """The host is busy now and then, and stamps all that waited at once."""
    for at in rng.choice(len(times) - 300, 6):
        times = np.where((times > times[at]) & (times < times[at] + 0.7), times[at] + 0.7, times)
    return times


ROUGH = {
    "rounded to milliseconds": (256, lambda t, rng: t.round(3)),
    "rounded to nearly a step": (800, lambda t, rng: t.round(3)),
    "rounded to four steps": (400, lambda t, rng: t.round(2)),
    "six digits": (250, lambda t, rng: np.array([float(f"{each:g}") for each in t + 975])),
    "single precision": (400, lambda t, rng: (t + 16_380).astype(np.float32).astype(float)),
    "whole seconds": (50, lambda t, rng: np.floor(t + 0.4)),
    "jitter": (100, lambda t, rng: t + rng.normal(0, 0.003, len(t))),
    "late by chance": (100, lambda t, rng: np.maximum.accumulate(t + rng.exponential(0.01, len(t)))),
    "bursts": (250, lambda t, rng: np.ceil(t / 0.1 + 1e-9) * 0.1 + (np.arange(len(t)) % 25) * 1e-4),
    "half-second bursts": (250, lambda t, rng: np.ceil(t / 0.48) * 0.48),
    "stalls": (100, lambda t, rng: stalls(t, rng)),
}


@pytest.mark.parametrize("how", ROUGH)
@pytest.mark.parametrize("lost_s", [0, 5])
def test_rough_stamps_give_the_rate_and_only_the_true_hole(read, how, lost_s):
    rate_hz, roughen = ROUGH[how]
    got = read(table(time_s=roughen(with_hole(rate_hz, 8000, lost_s * rate_hz), np.random.default_rng(3))))
    assert got.rates[0] == pytest.approx(rate_hz, rel=0.002)
    assert got.gaps == ([(4000, pytest.approx(lost_s, abs=0.1))] if lost_s else [])


def test_every_single_lost_sample_of_a_clean_clock_is_a_gap(read):
    kept = np.flatnonzero(np.random.default_rng(4).random(3000) > 0.03)
    got = read(table(time_s=kept / 100))
    assert got.rates == [100]
    assert got.gaps == [(at + 1, (step - 1) / 100) for at, step in enumerate(np.diff(kept)) if step > 1]


def test_a_long_time_column_is_judged_in_stretches_with_the_same_result(read, monkeypatch):
    monkeypatch.setattr(stamps, "_STRETCH_ROWS", 500)
    got = read(table(time_s=with_hole(100, 3000, 7)))
    assert (got.rates, got.gaps) == ([100], [(1500, 0.07)])


@pytest.mark.parametrize("stray", [0, 1e6])
def test_one_wrong_stamp_is_no_gap(read, stray):
    times = with_hole(100, 500, 0)
    times[300] = stray
    got = read(table(time_s=times))
    assert (got.rates, got.gaps) == ([100], [])


@pytest.mark.parametrize("jump_s", [-3, 1.7e9])
def test_a_clock_that_restarts_or_is_set_breaks_the_signal(read, jump_s):
    got = read(table(time_s=with_hole(100, 600, 100 * jump_s)))
    assert (got.rates, got.gaps) == ([100], [(300, None)])


@pytest.mark.parametrize(
    "text",
    [
        table(left=np.random.default_rng(5).normal(size=300)),
        table(time_s=np.arange(60) // 50),
        table(time=np.arange(300)),
        table(time=np.arange(300) * 1000),
        table(time_s=np.cumsum([0.01] * 3000 + [0.02] * 1000)),
        table(time_s=np.cumsum([0.01] * 3000 + [0.012] * 3000)),
        table(time_s=np.cumsum([0.01] * 500 + [0.02] * 3000)),
    ],
    ids=["no time", "one tick", "steps of 1", "steps of 1000", "halves", "slows", "starts fast"],
)
def test_without_one_sure_rate_it_is_asked_for(read, text):
    got = read(text)
    assert math.isnan(got.rates[0])
    assert "--rate" in got.notes
    assert read(text, rate_hz=100).rates[0] == 100


@pytest.mark.parametrize("name", ["value", "heart_rate_bpm"])
def test_a_series_of_heart_rates_is_not_analysed(tmp_path, name):
    (tmp_path / "rates.csv").write_text(
        f"time,{name}\n" + "".join(f"{n / 2},{60 + n % 7}\n" for n in range(200))
    )
    with pytest.raises(UsageError, match=r"not a waveform|a heart rate"):
        bcgtui.analyze(tmp_path / "rates.csv")


def test_a_wrapping_counter_reveals_samples_that_bursty_stamps_hide(read):
    kept = np.delete(np.arange(4000), [1000, 1001, 1002, *range(2000, 2600)])
    got = read(table(seq=kept % 256, time_s=np.ceil(kept / 25) / 10))
    assert got.rates[0] == pytest.approx(250, rel=0.001)
    assert got.gaps == [(1000, pytest.approx(0.012, abs=1e-4)), (1997, pytest.approx(2.4, abs=0.05))]


def test_only_signals_are_channels_and_only_vibration_is_for_analysis(read):
    count = np.arange(500)
    wave = np.sin(count / 5)
    axes = np.random.default_rng(6).normal((0, 0, 9.8), 0.1, (500, 3))
    got = read(
        table(
            packet=count % 100,
            time_s=count / 50,
            host=UNIX + count / 50,
            button=count // 100 % 2,
            marker=count * 0,
            x=axes[:, 0],
            y=axes[:, 1],
            z=axes[:, 2],
            total=np.linalg.norm(axes, axis=1),
            dead=count * 0,
            pulse=70 + count // 100,
            hr=np.rint(500 + 90 * wave),
            sample=wave,
        )
    )
    assert list(got.left_out) == ["packet", "time_s", "host", "button", "marker"]
    assert got.names == ["x", "y", "z", "total", "dead", "pulse", "hr", "sample", "bcg"]
    assert [name for name, role in zip(got.names, got.roles, strict=True) if role == "other"] == [
        "total",
        "pulse",
    ]


def test_tables_side_by_side_at_different_rates_are_refused(read):
    with pytest.raises(FileError, match="differ in rate"):
        read(table(time_s=np.arange(99) / 50, left=np.sin(np.arange(99)), gyro_time_s=np.arange(99) / 80))


def test_a_column_filled_every_fourth_row_is_a_slower_channel(read):
    got = read(table(time_s=np.arange(400) / 200, slow=[n % 37 if n % 4 == 0 else "" for n in range(400)]))
    assert (got.rates, got.info.samples) == ([50, 200], (100, 400))
    assert got.samples(0)[:, 0].tolist() == [n % 37 for n in range(0, 400, 4)]


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("ecg", "ECG|ekg2|ECG II|rawECG|MLII|V5|II|aVR|Lead I|LA-RA|chest_ecg|ECG (.5 - 35 Hz)"),
        (
            "other",
            "EEG Fpz-Cz|C3-M2|Fp1|EOG(L)|E1-M2|Chin EMG|SpO2|SaO2|Pulse|HeartRate|HR|ECG heart rate|"
            "Temp rectal|bed_temp|"
            "Position|Resp oro-nasal|Airflow|THOR RES|Abdo|Snore|PLETH|ABP|RR interval|Battery",
        ),
        (
            "vibration",
            "BCG|bcg_raw|ch1|acc_x|gyro_z|seat|back|wrist|head|left leg piezo|Voltage|A2|C3|P1|x|F|chest|"
            "rotationRateX|EXG Channel 0|Pressure|threshold|EMFi|mat resp|Response (Trigger)",
        ),
    ],
)
def test_names_give_roles(role, names):
    assert {name: role_by_name(name)[0] for name in names.split("|")} == dict.fromkeys(names.split("|"), role)


def test_units_settle_what_names_leave_open():
    found = [role_by_name(*each)[0] for each in [("C3", "uV"), ("V1", "V"), ("V1", "mV"), ("ch2", "bpm")]]
    assert found == ["other", "vibration", "ecg", "other"]


def test_dates_that_a_spreadsheet_cut_to_the_minute_are_not_minutes_and_seconds(read):
    got = read("time,bcg\n" + "".join(f"01/03/2024 22:{n // 600:02},{n % 37}\n" for n in range(4000)))
    assert got.rates == [10]


def test_a_spreadsheets_dates_a_second_apart_make_no_waveform(read):
    assert read(table(time=45_352.5 + np.arange(300) / 86_400)).rates == [pytest.approx(1)]


def test_a_no_break_space_in_a_name_is_a_space(read):
    assert list(read("Marker\xa0Channel,bcg\n0,5.5\n0,7.5\n0,6.5\n").left_out) == ["Marker Channel"]


def test_labviews_seconds_since_1904_give_a_rate_and_no_start_in_the_future(read):
    got = read(table(time=3_792_175_205 + np.arange(300) / 50))
    assert (got.rates, got.info.start_time) == ([50], None)


@pytest.mark.parametrize("rest", [",140", ",", ""])
def test_the_rate_may_have_a_column_to_itself(read, rest):
    got = read("bcg,fs\n512,140\n" + "".join(f"{n * 7 % 37}{rest}\n" for n in range(200)))
    assert (got.names, got.rates, got.samples()[0, 0]) == (["bcg"], [140], 512)


def test_a_few_figures_beside_the_table_are_no_channel(read):
    got = read(table(time_s=np.arange(400) / 50, mean=[3.5, 2.5] + [""] * 398))
    assert (got.names, got.left_out["mean"]) == (["bcg"], "nearly empty")


@pytest.mark.parametrize("origin", [{"sensor": ["acc", "gyro"] * 100}, {"sensor_id": [3, 4] * 100}])
def test_rows_that_take_turns_between_sensors_are_refused(read, origin):
    with pytest.raises(FileError, match="mix several sensors"):
        read(table(time_s=np.arange(200) // 2 / 50, **origin))
