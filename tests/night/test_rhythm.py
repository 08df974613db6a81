"""HRV windows and irregular rhythm, from lists of beats."""

import csv
import warnings

import numpy as np
import pytest

from bcgtui.scoring.beat_lists import analyze_beats
from bcgtui_sdk import Body, FileError
from support import bcgtui, bcgtui_json


def wavy(duration_s, low_s=0.03, high_s=0.02, noise_s=0.0):
    beats_s, rng = [0.5], np.random.default_rng(0)
    while (now_s := beats_s[-1]) < duration_s:
        swing_s = low_s * np.sin(0.2 * np.pi * now_s) + high_s * np.sin(0.5 * np.pi * now_s)
        beats_s.append(now_s + 0.85 + swing_s + noise_s * rng.normal())
    return np.array(beats_s).round(3)


@pytest.fixture
def result_of(tmp_path):
    def analyse(beats_s):
        np.savetxt(tmp_path / "beats.csv", beats_s, "%.3f", header="time_s", comments="")
        return analyze_beats(tmp_path / "beats.csv")

    return analyse


def test_a_window_agrees_with_neurokit(result_of):
    beats_s = wavy(610, noise_s=0.008)
    _, window = result_of(beats_s).tables["hrv"]
    beats_s = beats_s[beats_s.searchsorted(300) - 1 : beats_s.searchsorted(600)]
    with warnings.catch_warnings(action="ignore"):
        import neurokit2

        peaks = np.rint(1000 * beats_s).astype(int)
        in_time = neurokit2.hrv_time(peaks, 1000).iloc[0]
        spectrum = neurokit2.hrv_frequency(peaks, 1000, normalize=False).iloc[0]
    assert [window["rmssd_ms"], window["sdnn_ms"]] == pytest.approx(
        [in_time.HRV_RMSSD, in_time.HRV_SDNN], abs=0.06
    )
    assert [window["lf_ms2"], window["hf_ms2"]] == pytest.approx([spectrum.HRV_LF, spectrum.HRV_HF], rel=0.1)


@pytest.mark.parametrize("harm", ["missed", "false", "early", "hole", "drift"])
def test_faulty_beats_holes_and_a_slow_drift_hardly_change_a_window(result_of, harm):
    beats_s, some = wavy(300), np.arange(20, 340, 45)
    (clean,) = result_of(beats_s).tables["hrv"]
    early_s = beats_s - 0.3 * np.isin(np.arange(len(beats_s)), some)
    harmed_s = {
        "missed": np.delete(beats_s, some),
        "false": np.sort([*beats_s, *(beats_s[some] + 0.4)]),
        "early": early_s,
        "hole": np.delete(beats_s, range(100, 140)),
        "drift": beats_s + 2 * (1 - np.cos(2 * np.pi * beats_s / 150)),
    }[harm]
    window = result_of(harmed_s).tables["hrv"][0]
    assert [clean["lf_ms2"], clean["hf_ms2"]] == pytest.approx([450, 200], rel=0.05)
    for key in ("rmssd_ms", "lf_ms2", "hf_ms2"):
        assert window[key] == pytest.approx(clean[key], rel=0.1), key


def test_a_window_with_too_few_intervals_is_absent(result_of):
    beats_s = wavy(1000)
    result = result_of(beats_s[(beats_s < 400) | (beats_s > 480)])
    assert [each["time_s"] for each in result.tables["hrv"]] == [0, 600]


def test_an_irregular_spell_is_one_episode_and_the_windows_in_it_say_so(result_of):
    spell_s = 700 + Body("irregular", 1).beats_s(450)
    result = result_of([*wavy(699), *spell_s, *(spell_s[-1] + 0.4 + wavy(650))])
    (episode,) = result.episodes
    assert (episode.kind, episode.time_s, episode.duration_s) == (
        "irregular-rhythm",
        pytest.approx(700, abs=30),
        pytest.approx(450, abs=40),
    )
    assert result.summary.values["irregular_percent"] == pytest.approx(25, abs=3)
    assert {each["time_s"] for each in result.tables["hrv"] if not each["irregular"]} == {0, 300, 1200, 1500}
    assert result.summary.values["window_rmssd_ms"] < 25


@pytest.mark.parametrize(
    "beats_s",
    [wavy(600, 0.05, 0.13), np.cumsum([0.55, 1.1] * 400), np.cumsum([0.8, 0.5, 1.1] * 300), wavy(600)[::2]],
    ids=["deep sinus arrhythmia", "bigeminy", "trigeminy", "slow"],
)
def test_an_orderly_rhythm_is_not_flagged_however_much_it_swings(result_of, beats_s):
    summary = result_of(beats_s).summary
    assert summary.episode_counts == {"irregular-rhythm": 0}
    assert summary.heart_rate_bpm == pytest.approx(60 / np.diff(beats_s).mean(), rel=0.02)


def test_a_list_of_intervals_gives_a_night_and_its_export_keeps_the_holes(tmp_path):
    beats_s = np.delete(wavy(320), range(100, 110))
    np.savetxt(tmp_path / "strap.txt", 1000 * np.diff(beats_s), "%.0f")
    exports = "--intervals", "rr.csv", "--epochs", "epochs.csv"
    result = bcgtui_json("night", "strap.txt", "--from-beats", *exports, cwd=tmp_path)
    assert (result["summary"]["time_in_bed_s"], result["summary"]["bed_exits"], len(result["hrv"])) == (
        None,
        None,
        1,
    )
    times_s, rr_ms = np.loadtxt(tmp_path / "rr.csv", delimiter=",", skiprows=1).T
    assert (np.diff(times_s).max() > 9, rr_ms.max() < 1000) == (True, True)
    epoch = next(csv.DictReader((tmp_path / "epochs.csv").read_text().splitlines()))
    assert (epoch["in_bed"], epoch["movement_s"], float(epoch["heart_rate_bpm"])) == (
        "",
        "",
        pytest.approx(60 / 0.85, abs=1),
    )
    assert "Leave those" in bcgtui("night", "strap.txt", "--from-beats", "--channels", 1, expect=2).stderr


def test_times_since_1970_give_a_start_time_and_an_endless_list_is_refused(result_of):
    result = result_of(1.7e9 + wavy(100))
    assert (result.summary.start_time[:7], round(result.summary.duration_s)) == ("2023-11", 100)
    with pytest.raises(FileError, match="14 days"):
        result_of([*wavy(100), 3e6])


def test_the_beats_of_an_empty_bed_give_a_night_with_no_values(tmp_path):
    np.save(tmp_path / "flat.npy", np.zeros(500))
    bcgtui("analyze", "flat.npy", "--rate", 50, "--beats", "beats.csv", cwd=tmp_path)
    bcgtui(
        "night", "beats.csv", "--from-beats", "--report", "night.html", "--epochs", "epochs.csv", cwd=tmp_path
    )
    result = bcgtui_json("night", "beats.csv", "--from-beats", cwd=tmp_path)
    assert (result["summary"]["heart_rate_bpm"], result["hrv"], result["episodes"]) == (None, [], [])
