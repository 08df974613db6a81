import itertools
import tracemalloc
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

pytest.importorskip("matplotlib")

from bcgtui import __version__, analyze
from bcgtui.analysis.result import Result
from bcgtui.export.report import render, shapes, trends
from bcgtui.export.report.average import average_beat
from bcgtui.scoring import Comparison, Scores, Truth
from bcgtui.scoring.rates import RatePairs
from bcgtui_hrv import RecentHrv
from bcgtui_sdk import Block, Channel, Gap
from bcgtui_sdk.events import Beat, ChannelVitals, GapEvent, MarkerEvent, Start, Summary, Vitals
from support import SHARED, bcgtui, needs_shared

CHANNEL = Channel("bed", 100, scale=2.0)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text, self.plotted = set(), [], "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key.endswith(("href", "src"))]
        if tag == "section":
            self.section = dict(attributes)["id"]
        if tag == "svg":
            self.plotted.append(self.section)

    def handle_data(self, data):
        self.text += data


def made_up(seconds, beats_s=(), channels=(CHANNEL,), hole=(), **changes):
    """A result with a rate of 60 in all seconds but those of `hole`."""
    uses = tuple(ChannelVitals(each.name, 4.0, 0.9, True) for each in channels)
    vitals = [
        Vitals(n, "movement", channels=uses) if n in hole else Vitals(n, "ok", 60, 12, 30, channels=uses)
        for n in range(1, seconds + 1)
    ]
    intervals_s = [None, *np.diff(beats_s).tolist()]
    result = Result(
        detector="test",
        source=Start(
            source="x",
            detector="test",
            channels=channels,
            analysed=tuple(each.name for each in channels),
            quantities=RecentHrv.quantities,
        ),
        summary=Summary(
            start_time=None,
            duration_s=seconds,
            samples=100 * seconds,
            lost_samples=0,
            beat_count=len(beats_s),
            heart_rate_bpm=60,
            coverage=0.5,
        ),
        beats=tuple(Beat(*pair, 1.0) for pair in zip(beats_s, intervals_s, strict=False)),
        vitals=tuple(vitals),
        **dict.fromkeys(("gaps", "breaths", "movements", "markers", "reference_beats_s", "clock"), ()),
    )
    return replace(result, **changes)


def test_the_command_writes_one_file_with_every_part_that_needs_no_network(tmp_path):
    bcgtui("simulate", "microbend", "-o", "a.edf", "--duration", 45, cwd=tmp_path)
    options = ["--detector", "cubic-threshold", "--reference", "a.beats.csv", "--report", "a.html"]
    (tmp_path / "cough.csv").write_text("start_s,end_s\n20,22\n")
    options += ["--exclude", "cough.csv"]
    bcgtui("analyze", "a.edf", *options, cwd=tmp_path)
    page, result = (
        Page((tmp_path / "a.html").read_text("utf-8")),
        analyze(tmp_path / "a.edf", None, options[1]),
    )
    assert page.plotted == ["vitals", "channels", "average", "poincare", "scores"]
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert not page.tags & {"script", "link", "iframe"}
    expected = ["Simulated recording", f"bcgtui {__version__}", f"{result.summary.heart_rate_bpm:.1f} bpm"]
    for text in [
        *expected,
        "Sensitivity",
        "Delay of the beats",
        "the spans in cough.csv",
        "each cover the past minute",
        *(f"{key}={value}" for key, value in result.source.settings.items()),
    ]:
        assert text in page.text


@needs_shared
@pytest.mark.slow
def test_a_real_recording_gets_its_report_and_is_not_called_simulated(tmp_path):
    options = ["--reference", "{stem}.rate.csv", "--report", tmp_path / "mat.html"]
    bcgtui("analyze", SHARED / "recordings/mat/microbend.csv", *options)
    page = Page((tmp_path / "mat.html").read_text("utf-8"))
    assert len(page.plotted) == 5
    assert "imulated" not in page.text


@pytest.mark.parametrize("beats_s", [[], [1.5], [1.5, 2.4]])
def test_no_one_or_two_beats_give_a_report_that_says_what_is_missing(beats_s):
    page = Page(render(made_up(4, beats_s, hole=range(5)), []))
    assert page.plotted == ["vitals", "channels"]
    assert page.text.count("No trusted value") == 3
    assert f"{len(beats_s)} beat" in page.text
    assert not {"nan", "None", "inf"} & set(page.text.split())


@pytest.mark.parametrize(("samples", "why"), [(20, "shorter than a second"), (500, "no-signal")])
def test_a_recording_with_no_heart_says_why(samples, why):
    assert why in Page(render(analyze(np.zeros(samples), 100), [])).text


def test_names_and_markers_stay_text():
    words = "</text></svg><script>x</script> & {{ 7*7 }} $\\frac$ 床"
    channels = (Channel("<b>$\\x$床", 100, unit="<i>"), Channel("\x1b[2J", 100))
    result = made_up(
        12,
        np.arange(0.5, 12),
        channels,
        markers=(MarkerEvent(3, words),),
        gaps=(GapEvent(11, 0.5, words),),
    )
    result = replace(
        result, source=replace(result.source, source=words, notes=(words,), settings={"a": words})
    )
    scores = Scores(pairs=RatePairs((11,), (60.0,), (61.0,)))
    comparison = Comparison(scores, Truth(words, "rates", np.zeros(2), clock="same"))
    page = Page(render(result, [Block(np.zeros((1200, 2)))], comparison))
    assert page.text.count(words) == 7
    assert page.text.count("<b>$\\x$床") == 3
    assert not page.tags & {"script", "i"}
    assert "\x1b" not in page.text


@pytest.mark.parametrize("seconds", [60, 4000])
def test_missing_data_is_a_hole_in_every_line(seconds):
    hole = {*range(20, 30), 31}
    for axes in trends.vitals_figure(made_up(seconds, hole=hole)).axes[:3]:
        lines = [line for line in axes.lines if line.get_linestyle() != "None"]
        assert lines
        for line in lines:
            assert set(line.get_xdata()[np.isnan(line.get_ydata())]) == hole
        assert any(list(line.get_xdata()) == [30] for line in axes.lines), "a lone value must show"


def test_no_poincare_pair_spans_a_doubtful_beat_or_a_second_with_no_rate():
    intervals_s = [None, 0.9, 1.0, None, 1.1, 1.2, 1.3, 1.4]
    beats = tuple(Beat(n + 0.5, each, 1) for n, each in enumerate(intervals_s))
    pairs_ms = shapes.interval_pairs_ms(made_up(8, hole={7}, beats=beats))
    np.testing.assert_allclose(pairs_ms, [[900, 1000], [1100, 1200]])


def test_beats_under_a_rate_from_the_spectrum_make_no_poincare_pair():
    result = made_up(8, np.arange(0.5, 8))
    vitals = tuple(replace(each, heart_rate_from="spectrum") for each in result.vitals)
    assert len(shapes.interval_pairs_ms(result))
    assert not len(shapes.interval_pairs_ms(replace(result, vitals=vitals)))


def test_sd1_is_the_spread_across_the_diagonal_and_sd2_that_along_it():
    # Intervals of 900 and 1,100 ms in turn lie 141 ms to either side of the diagonal, at one place on it.
    result = made_up(400, np.cumsum([0.5] + [0.9, 1.1] * 199))
    assert "SD1 142 ms, SD2 0 ms" in Page(render(result, [])).text
    assert shapes.poincare_spreads_ms(np.ones((19, 2))) is None


def wave(times_s):
    return np.cos(2 * np.pi * 4 * times_s) + np.sin(2 * np.pi * 3 * times_s)


def test_the_average_beat_is_the_true_one_after_a_gap_and_at_each_rate():
    channels = (CHANNEL, Channel("back", 250))
    items = [Block(np.zeros((100, 1))), Block(np.zeros((250, 1)), 1), Gap(2.3)]
    for start_s, (group, rate_hz) in itertools.product(np.arange(3.3, 60), enumerate((100, 250))):
        times_s = start_s + np.arange(rate_hz)[:, None] / rate_hz
        items.append(Block(5000 + 3 * np.sin(1.3 * times_s) + wave(times_s - 0.5), group))
    average = average_beat(made_up(60, np.arange(5.5, 58), channels), items)
    for shape, scale in zip(average.shapes, (2, 1), strict=True):
        np.testing.assert_allclose(shape.mean / scale, wave(average.lags_s), atol=0.06)


def test_the_average_beat_of_eight_hours_of_eight_channels_takes_little_memory():
    channels = tuple(Channel(f"c{n}", 400) for n in range(8))
    result = made_up(28_800, np.arange(28_000.5, 28_790), channels)
    minutes = (Block(np.ones((24_000, 8))) for _ in range(480))
    tracemalloc.start()
    average = average_beat(result, minutes)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    assert len(average.shapes) == 8
    assert peak_mb < 30, "all of its samples would be 737 MB"
