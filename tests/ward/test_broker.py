"""The ward against a real mosquitto, with real outputs as its beds."""

import contextlib
import json
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcgtui.engine.run.publishing import Publisher, close_all
from bcgtui.engine.service import ward_broker
from bcgtui.engine.service.ward_broker import MOST_BEDS, BrokerWard
from bcgtui_publish.mqtt import Mqtt
from bcgtui_sdk import BcgtuiError, UsageError
from bcgtui_sdk.events import Alert, Beat, LinkEvent, RecordingEvent, Start, Summary, Vitals
from network.test_links import publisher
from publish.test_mqtt import broker, texts  # noqa: F401
from support import bcgtui, require, wait_until
from ward.beds import offline_ward, overview, say

# ruff: noqa: F811

START = Start(source="mat", detector="none", channels=(), analysed=(), simulated=True)
SUMMARY = Summary(
    start_time=None, duration_s=1, samples=1, lost_samples=0, beat_count=0, heart_rate_bpm=None, coverage=0
)
RACING = Alert(5, "heart_rate_bpm>120", True, "Too fast")


@pytest.fixture(autouse=True)
def _short_wait_after_a_will(monkeypatch):
    monkeypatch.setattr(ward_broker, "_AFTER_WILL_S", 0.1)


@contextlib.contextmanager
def bed_on(url, *events, name="bed"):
    with contextlib.closing(Mqtt(url, name)) as output:
        for event in (START, *events):
            output.send(event)
        yield output


def hearts(ward):
    return [each.vitals and each.vitals.heart_rate_bpm for each in ward.look()]


def send_until(condition, *outputs_and_rates):
    def has_come():
        for output, rate_bpm in outputs_and_rates:
            with contextlib.suppress(BcgtuiError):
                output.send(Vitals(9, "ok", rate_bpm, 12, in_bed=True))
        return condition()

    wait_until(has_come)


def test_a_late_ward_knows_the_state_and_knows_it_again_after_the_broker_restarts(broker):
    broker.start()
    before = RACING, Alert(1, "gone", True, ""), Alert(2, "gone", False, ""), RecordingEvent(0, "a.edf")
    with bed_on(broker.url, *before) as bed, BrokerWard(broker.url) as ward:
        send_until(lambda: hearts(ward) == [130], (bed, 130))
        (view,) = ward.look()
        assert (view.alerts, view.link, view.recording, view.place) == ((RACING,), "ok", "REC", "in")
        assert (view.status.source, view.status.simulated) == ("mat", True)
        broker.kill()
        wait_until(lambda: "broker" in ward.problem and bed._broker._client is None)
        missed = Alert(6, RACING.rule, False, ""), LinkEvent(6, "lost", device="ecg")
        for event in (*missed, RecordingEvent(6, None, "The disk is full")):
            with pytest.raises(BcgtuiError):
                bed.send(event)
        broker.start()
        send_until(lambda: hearts(ward) == [70], (bed, 70))
        (view,) = ward.look()
        assert (view.alerts, view.lost_links, view.recording, ward.problem) == ((), ["ecg"], "FAILED", "")


def test_a_killed_run_and_an_ended_one_differ_also_for_a_late_ward_and_neither_has_a_number(broker):
    broker.start()
    heard = broker.listen()
    with (
        BrokerWard(broker.url) as early,
        bed_on(broker.url, name="a") as killed,
        bed_on(broker.url, RACING, name="b") as ended,
    ):
        send_until(lambda: hearts(early) == [61, 62], (killed, 61), (ended, 62))
        # With no goodbye, so that the broker says the last will.
        killed._broker._is_closed = True
        killed._broker._client.socket().shutdown(2)
        ended.send(SUMMARY)
        ended.close()
        wait_until(lambda: "offline" in texts(heard, "bcgtui/a/status"))
        kept = broker.listen()
        with BrokerWard(broker.url) as late:
            for ward in (early, late):
                wait_until(lambda ward=ward: [each.phase for each in ward.look()] == ["no-answer", "ended"])
                assert hearts(ward) == [None, None]
                assert [each.needs_attention for each in ward.look()] == [True, False]
        assert json.loads(texts(kept, "bcgtui/a/overview")[0])["vitals"] is None
        with bed_on(broker.url, name="a") as again:
            send_until(lambda: hearts(early) == [63, None], (again, 63))


def test_two_machines_with_one_run_name_are_two_beds_and_one_may_die_alone(broker):
    broker.start()
    with BrokerWard(broker.url) as ward, bed_on(broker.url) as first, bed_on(broker.url, RACING) as second:
        send_until(lambda: hearts(ward) == [60, 140], (first, 60), (second, 140))
        assert [each.alerts for each in ward.look()] == [(), (RACING,)]
        assert len({each.label for each in ward.look()}) == 2
        second.close()
        send_until(lambda: [each.phase for each in ward.look()] == ["live", "no-answer"], (first, 60))
        assert hearts(ward) == [60, None]


def test_the_ward_publishes_nothing_and_takes_no_kept_vitals_for_live_ones(broker):
    broker.start()
    vitals = Vitals(9, "ok", 77).to_json()
    with publisher(broker.port) as publish:
        publish("bcgtui/old/status", "online", retain=True)
        publish("bcgtui/old/vitals", json.dumps(vitals), retain=True)
        publish("bcgtui/new/overview", json.dumps(overview(77, alerts=[RACING])), retain=True)
        heard = broker.listen()
        with BrokerWard(broker.url) as ward:
            publish("bcgtui/huge/vitals", json.dumps(vitals) + " " * 2_000_000)
            publish("bcgtui/plain/vitals", json.dumps(vitals))
            publish("bcgtui/plain/alert", json.dumps(RACING.to_json()))
            wait_until(lambda: any(each.alerts for each in ward.look()))
            assert [each.phase for each in ward.look()] == ["waiting", "waiting", "live"]
            assert hearts(ward) == [None, None, 77]
            ward.acknowledge(ward.look()[2])
            assert not ward.look()[2].new_alerts
        publish("last", "word")
        wait_until(lambda: texts(heard, "last"))
    assert len(heard) == 7


def test_the_ward_logs_in_over_tls_as_the_output_does(broker, tmp_path, monkeypatch):
    require(shutil.which("openssl"), "openssl")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out crt"
    more = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    for command in (f"{make} {more}", "mosquitto_passwd -b -c users ann s3cret"):
        subprocess.run(command.split(), cwd=tmp_path, check=True)
    broker.start(f"password_file {tmp_path}/users", f"certfile {tmp_path}/crt", f"keyfile {tmp_path}/key")
    url = f"mqtts://ann@127.0.0.1:{broker.port}/lab/3"
    assert "not trusted" in BrokerWard(url).problem
    url += f"?ca={tmp_path}/crt"
    monkeypatch.setenv("BCGTUI_MQTT_PASSWORD", "mistaken")
    with pytest.raises(UsageError, match="refuses us"):
        BrokerWard(url)
    monkeypatch.setenv("BCGTUI_MQTT_PASSWORD", "s3cret")
    with BrokerWard(url) as ward, bed_on(url) as bed:
        send_until(lambda: hearts(ward) == [66], (bed, 66))


def test_a_broker_that_is_away_is_an_error_where_there_is_no_screen(broker):
    done = bcgtui("ward", broker.url, "--json", expect=1)
    assert (done.stdout, "Cannot connect to the broker" in done.stderr) == ("", True)


def test_an_alert_is_not_dropped_from_a_full_queue(broker):
    broker.start()
    heard, output = broker.listen(), Publisher(broker.url, "bed", print)
    with output._output._broker._changed:  # holds the output up
        for event in (START, *[Beat(1, 1, 1)] * 2100, RACING):
            output.offer(event)
    wait_until(lambda: any("Too fast" in text for text in texts(heard, "bcgtui/bed/overview")))
    close_all([output], 5)


def test_two_old_runs_with_one_name_show_no_number_and_say_why():
    ward = offline_ward()
    for second in range(3):
        say(ward, "bed/vitals", Vitals(500 + second, "ok", 60).to_json())
        say(ward, "bed/vitals", Vitals(20 + second, "ok", 140).to_json())
    (view,) = ward.look()
    assert (view.vitals, [each.rule for each in view.alerts]) == (None, ["shared-name"])


def test_an_old_run_may_take_the_name_of_one_that_sent_an_overview():
    ward = offline_ward()
    say(ward, "bed/overview", overview(ended=True), is_retained=True)
    for second in range(8):
        say(ward, "bed/vitals", Vitals(second, "ok", 60).to_json())
    assert hearts(ward) == [60]


def test_numbers_go_before_a_silent_bed_counts_as_not_answering(monkeypatch):
    ward, start_s = offline_ward(), ward_broker.time.monotonic()
    say(ward, "bed/overview", overview(60))
    for later_s, phase, heart in ((2, "live", 60), (4, "live", None), (9, "no-answer", None)):
        monkeypatch.setattr("time.monotonic", lambda later_s=later_s: start_s + later_s)
        assert (ward.look()[0].phase, hearts(ward)) == (phase, [heart])


def test_the_number_of_beds_and_the_size_of_each_are_bounded():
    ward, alerts = offline_ward(), [Alert(1, f"rule{at}", True, "x" * 500) for at in range(100)]
    say(ward, "first/overview", overview(alerts=alerts, source="y" * 999))
    say(ward, "x" * 65 + "/overview", overview())
    for at in range(2000):
        say(ward, "plain/alert", Alert(1, f"rule{at}", True, "").to_json())
        say(ward, "plain/vitals", Vitals(at * 7, "ok", 60).to_json())
    first, plain = ward.look()
    assert (len(first.alerts), len(first.alerts[0].message), len(first.status.source)) == (20, 200, 200)
    assert (len(plain.alerts), len(plain.trends[0])) == (20, 120)
    for at in range(MOST_BEDS):
        say(ward, "twin/overview" if at % 50 == 0 else f"{at}/overview", overview(id=str(at)))
    assert len(ward.look()) == MOST_BEDS
    assert "more than 500" in ward.problem


@pytest.mark.parametrize(
    "value", ["NaN", "Infinity", "-5", "1e308", "9" * 400, "9" * 5000, "true", '"60"', "[60]", "[" * 20_000]
)
def test_what_is_no_rate_is_not_shown_as_one(value):
    ward = offline_ward()
    say(ward, "bed/vitals", b'{"time_s": 1, "state": "ok", "heart_rate_bpm": %b}' % value.encode())
    assert not any(hearts(ward))


KEYS = st.sampled_from([*overview(60), *overview(60)["vitals"], "rule", "message", "active", "path"])
VALUES = st.recursive(
    st.sampled_from([None, True, "ok", "lost", "", "\x1b[2J", 1, -1, 1e300, float("nan"), 10**30]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=6,
)


@given(st.dictionaries(KEYS, VALUES, max_size=5))
def test_no_message_stops_the_ward_or_touches_another_bed(fields):
    ward, good = offline_ward(), overview(60)
    say(ward, "good/overview", good)
    for topic in ward_broker._TOPICS:
        for payload in (fields, good | fields, good["vitals"] | fields, [fields], b"\xff\xfe\x00"):
            say(ward, f"odd-{topic}/{topic}", payload)
    assert hearts(ward)[0] == 60


def test_a_run_that_failed_is_not_shown_as_stopped(broker):
    broker.start()
    failure = Alert(9, "run-failed", True, "The disk is gone")
    with bed_on(broker.url, RACING, failure, SUMMARY), BrokerWard(broker.url) as ward:
        wait_until(lambda: [each.phase for each in ward.look()] == ["failed"])
        assert [each.message for each in ward.look()[0].new_alerts] == [failure.message]
