"""The checks that load liblsl. test_lsl_output.py runs each inside a network namespace."""

import json
import subprocess
import sys

import numpy as np

from bcgtui_publish.lsl import LslOutlets
from bcgtui_sdk import Block, Channel, Gap
from bcgtui_sdk.events import Beat, MarkerEvent, Start
from bcgtui_sdk.transports.lsl import quiet_pylsl
from devices.netns import assert_isolated
from support import BCGTUI, wait_until

assert_isolated()
pylsl = quiet_pylsl()


def receiver(name):
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0])
    inlet.open_stream(60)
    return inlet


def pull(inlet, count):
    rows, stamps_s = zip(*(inlet.pull_sample(60) for _ in range(count)), strict=True)
    return list(rows), np.array(stamps_s)


def samples_gaps_and_beats():
    channels = (
        Channel("seat", 100, unit="mV", scale=0.5, offset=1),
        Channel("<back>", 100),
        Channel("ecg", 200, role="ecg"),
    )
    output, raw = LslOutlets("lsl://Bed 3", "bed"), np.arange(200.0).reshape(100, 2) + 2**30
    output.send(Start(source="chair", detector="none", channels=channels, analysed=(), simulated=True))
    output.send_samples(Block(raw))
    output.send(Beat(0.5, None, 1))
    assert output.dropped == 2, "what nobody received is counted"

    samples, ecg, beats = map(receiver, ("Bed 3", "Bed 3-2", "Bed 3-beats"))
    wait_until(lambda: all(each.have_consumers() for each in (*output._outlets, output._markers)))
    for item in (Block(raw), Gap(2.0), Block(raw), Block(np.ones((3, 1)), group=1)):
        output.send_samples(item)
    output.send(Beat(4.25, None, 1))
    output.send(MarkerEvent(1.0, "lights off"))
    rows, stamps_s = pull(samples, 200)
    np.testing.assert_array_equal(rows, np.vstack([raw, raw]) * [0.5, 1] + [1, 0])
    np.testing.assert_allclose(stamps_s - stamps_s[0], np.r_[0:100, 300:400] / 100, atol=1e-6)
    texts, marks_s = pull(beats, 2)
    assert texts == [["beat"], ["marker lights off"]]
    np.testing.assert_allclose(marks_s, stamps_s[[125, 0]], rtol=0, atol=1e-6)
    assert pull(ecg, 3)[0] == [[1.0]] * 3
    info = samples.info(60)
    assert (info.nominal_srate(), info.get_channel_labels()) == (100, ["seat", "<back>"])
    assert info.desc().child("acquisition").child_value("simulated") == "true"
    assert output.dropped == 2


def from_the_monitor():
    options = ["--emulate", "--output", "jsonl", "--speed", "10", "--publish", "lsl://Bed"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*BCGTUI, "monitor", "microbend", *options], **pipes) as run:
        try:
            samples, beats = receiver("Bed"), receiver("Bed-beats")
            rows, stamps_s = pull(samples, 100)
            marks_s = pull(beats, 5)[1]
        finally:
            run.terminate()
            printed, said = run.communicate(timeout=60)
    start, *events = map(json.loads, printed.splitlines())
    np.testing.assert_allclose(np.diff(stamps_s), 1 / start["channels"][0]["rate_hz"], atol=1e-6)
    assert np.ptp(rows) > 0
    intervals_s = np.diff([each["time_s"] for each in events if each["event"] == "beat"])
    runs = np.lib.stride_tricks.sliding_window_view(intervals_s, 4)
    assert np.abs(runs - np.diff(marks_s)).max(axis=1).min() < 1e-6
    assert ".cpp" not in said, said


globals()[sys.argv[1]]()
