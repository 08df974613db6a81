"""The checks that load liblsl. test_lsl.py runs each inside a network namespace."""

import json
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from bcgtui_generic import Lsl, lsl
from bcgtui_sdk import Block, DeviceError, Gap, UsageError
from devices.netns import assert_isolated
from support import BCGTUI, wait_until

assert_isolated()
pylsl = lsl.quiet_pylsl()


def outlet(name, rate_hz=100, labels=("seat", "ECG"), source_id="one", kind="float32"):
    info = pylsl.StreamInfo(name, "BCG", len(labels), rate_hz, kind, source_id)
    info.set_channel_labels(list(labels))
    info.set_channel_units("mV")
    return pylsl.StreamOutlet(info)


def read(link, count):
    items = []
    wait_until(
        lambda: (
            items.extend(link.read())
            or sum(len(each.samples) for each in items if isinstance(each, Block)) >= count
        )
    )
    return np.concatenate([each.samples for each in items if isinstance(each, Block)]), items


def described_and_reconnected():
    sender, rows = outlet("Bed's"), np.arange(200.0).reshape(100, 2)
    link = Lsl(stream="Bed's").link()
    link.open()
    sender.push_chunk(rows.tolist())
    np.testing.assert_array_equal(read(link, 100)[0], rows)
    found = [(each.name, each.rate_hz, each.unit, each.role) for each in link.found_channels]
    assert found == [("seat", 100, "mV", "vibration"), ("ECG", 100, "mV", "ecg")]
    sender.push_sample([1, 2], pylsl.local_clock() + 1000)
    assert [each.exact for each in read(link, 1)[1] if isinstance(each, Gap)] == [False]
    del sender
    with pytest.raises(DeviceError, match="Lost the stream"):
        wait_until(link.read)
    link.close()
    link.close()
    sender = outlet("Bed's")
    link.open()
    sender.push_chunk((-rows).tolist())
    np.testing.assert_array_equal(read(link, 100)[0], -rows)


def measured():
    sender, link = outlet("Bed", rate_hz=0, labels=["bcg"]), Lsl(stream="one").link()
    link.open()
    for n in range(400):
        sender.push_sample([n], 100 + n / 80)
        time.sleep(0.001)
    assert read(link, 400)[0][:, 0].tolist() == list(range(400))
    assert link.found_channels[0].rate_hz == 80
    assert "Measured 80 Hz" in link.notes[0]


def refused():
    senders = [outlet("Twin"), outlet("Twin", source_id="two"), outlet("Notes", source_id="n", kind="string")]
    for sensor, error, message in [
        (Lsl(stream="Bed"), DeviceError, "Found: Notes, Twin"),
        (Lsl(stream="Twin"), DeviceError, "'one', 'two'"),
        (Lsl(stream="Notes"), UsageError, "holds text"),
        (Lsl(stream="two", channels=("3",)), DeviceError, "has 2 channels"),
    ]:
        with pytest.raises(error, match=message):
            sensor.link().open()
    del senders


def in_the_users_session():
    sender = outlet("Bed")
    assert sender.get_info().session_id() == "ward-3"


def monitored():
    sender, done = outlet("Bed", labels=["bcg"]), threading.Event()

    def send():
        start_s, sent = time.monotonic(), 0
        while not done.wait(0.02):
            for n in range(sent, sent := int(100 * (time.monotonic() - start_s))):
                sender.push_sample([n % 97])

    threading.Thread(target=send, daemon=True).start()
    command = [*BCGTUI, "monitor", "lsl", "--set", "stream=Bed", "--output", "jsonl", "--duration", "2"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    done.set()
    assert json.loads(run.stdout.splitlines()[-1])["samples"] > 0
    assert ".cpp" not in run.stderr, run.stderr


globals()[sys.argv[1]]()
