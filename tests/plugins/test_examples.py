"""The examples of the docs on plugins work as they stand."""

import json
import re
import runpy
import socket

import numpy as np
import pytest

from bcgtui.registry import Registry
from bcgtui_sdk import Body, conformance
from made_up import plain_heart
from plugins.manual import blocks, save
from sdk.reference_page import RULES_BY_KIND
from support import ROOT, bcgtui, bcgtui_json, wait_until


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for page in "docs/plugins.md", "docs/measures.md", "docs/reference.md", "docs/wire-formats.md":
        for language, code in blocks(page):
            if language == "python":
                save(code, tmp_path)
    return tmp_path


def test_the_link(folder):
    found = Registry()
    found.load_file(folder / "udp.py")
    conformance.check(found.sensors["udp"]).assert_passed()
    link = found.sensors["udp"]().link()
    link.port = 0
    link.open()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(b"\x01\x00\xff\xff", link.socket.getsockname())
    assert wait_until(link.read)[0].samples.tolist() == [[1], [-1]]
    link.close()


def test_the_decoder(folder):
    hammock = runpy.run_path(str(folder / "hammock.py"))["Hammock"]
    report = conformance.check(hammock, only=["decoding", "samples"])
    assert [each.status for each in report.outcomes] == ["passed", "passed"]
    # Samples 7 and 8, and then 19: 0xC0 and 0xDB are escaped, and ten samples are lost.
    first, gap, last = hammock().decoder().feed(bytes.fromhex("0700 dbdc00 dbdd00 a2 c0 1300 ffff 11 c0"))
    assert (first.samples.tolist(), gap.duration_s, last.samples.tolist()) == ([[192], [219]], 0.05, [[-1]])


def test_the_reader_and_the_output(folder):
    (folder / "bed.raw").write_bytes(b"RAW1" + np.arange(250, dtype="<i2").tobytes())
    bcgtui("monitor", "bed.raw", "--plugin", "extras.py", "--speed", 0, "--publish", "log://events.jsonl")
    events = [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]
    assert (events[0]["event"], events[-1]["event"], events[-1]["samples"]) == ("start", "summary", 250)
    extras = runpy.run_path("extras.py")
    conformance.check(extras["Raw"], file="bed.raw").assert_passed()
    conformance.check(extras["Log"], url="log://checked.jsonl").assert_passed()


def test_the_notebook(folder, capsys):
    result = runpy.run_path("notebook.py")["result"]
    assert result.summary.heart_rate_bpm == pytest.approx(60 / np.diff(Body().beats_s(20)).mean(), abs=3)
    assert "20 ok " in capsys.readouterr().out


@pytest.mark.parametrize("kind", RULES_BY_KIND)
def test_every_rule_is_in_the_manual(kind):
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    section = page.partition(f"\n### Rules for {kind}\n")[2].partition("\n#")[0]
    listed = re.findall(r"^\| `([\w-]+)` \| (.+) \|$", section, re.MULTILINE)
    rules = [(rule.name, rule.passes_when) for rule in RULES_BY_KIND[kind].RULES]
    assert listed == rules, "run: python tests/sdk/promise.py"


def test_the_measure(folder):
    np.save("fast.npy", plain_heart(40, 50, 110)[0])
    result = bcgtui_json("analyze", "fast.npy", "--rate", 50, "--plugin", "racing.py")
    assert [each["kind"] for each in result["episodes"]] == ["racing"]
    conformance.check(runpy.run_path("racing.py")["Racing"]).assert_passed()
