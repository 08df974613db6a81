"""Sends a stream, and has the kit check it. test_built_in.py runs this inside a network namespace."""

import subprocess
import time

from devices.netns import assert_isolated
from support import BCGTUI

assert_isolated()

import pylsl  # noqa: E402

outlet = pylsl.StreamOutlet(pylsl.StreamInfo("bed", "BCG", 1, 100, "float32", "one"))
kit = subprocess.Popen([*BCGTUI, "plugins", "check", "lsl", "--set", "stream=bed", "--device", "--json"])
start_s, sent = pylsl.local_clock(), 0
while kit.poll() is None:
    time.sleep(0.02)
    while (stamp_s := start_s + sent / 100) < pylsl.local_clock():
        outlet.push_sample([sent], stamp_s)
        sent += 1
