"""The ward on real runs, each in its own process."""

import signal

from bcgtui.engine.service.ward_local import LocalWard
from processes import Monitor, on_linux
from support import bcgtui, bcgtui_json, wait_until

pytestmark = on_linux


def test_a_frozen_or_killed_run_stays_listed_with_no_number(monkeypatch):
    monkeypatch.setattr("bcgtui.engine.service.ward_local._PATIENCE_S", 1.5)

    def state():
        return [(each.phase, bool(each.vitals and each.vitals.heart_rate_bpm)) for each in ward.look()]

    with Monitor("microbend", "--emulate", "--speed", 10, "--name", "bed") as run:
        with LocalWard() as ward:
            wait_until(lambda: state() == [("live", True)])
            (printed,) = bcgtui_json("ward")
            assert (printed["name"], printed["run"], printed["link"]) == ("bed", "live", "ok")
            assert 40 < printed["heart_rate_bpm"] < 100
            run.process.send_signal(signal.SIGSTOP)
            wait_until(lambda: state() == [("no-answer", False)])
            assert not ward.remove(ward.look()[0].bed), "it would come back by itself"
            run.process.send_signal(signal.SIGCONT)
            wait_until(lambda: state() == [("live", True)])
        run.stop(signal.SIGKILL)
    assert bcgtui("ward").stdout.splitlines()[1].split()[:4] == ["bed", "NO", "ANSWER", "-"]
