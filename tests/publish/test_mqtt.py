"""Against a real mosquitto, which each test starts on loopback."""

import contextlib
import getpass
import json
import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import traceback
from pathlib import Path

import pytest

from bcgtui.engine.run.publishing import Publisher, close_all
from bcgtui_publish.broker import MOST_UNCONFIRMED
from bcgtui_publish.mqtt import Mqtt, MqttOverTls
from bcgtui_sdk import BcgtuiError, UsageError, conformance
from bcgtui_sdk.events import Beat, Start, Vitals
from bcgtui_sdk.transports.address import parse_broker_address
from support import BCGTUI, bcgtui, require, wait_until

paho = pytest.importorskip("paho.mqtt.client")

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
START = Start(source="test", detector="none", channels=(), analysed=())
MONITOR = ["monitor", "microbend", "--emulate", "--output", "jsonl", "--name", "bed"]


class Mosquitto:
    def __init__(self, folder):
        self.folder, self.process, self.clients = folder, None, []
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self, *lines):
        own = [f"listener {self.port} 127.0.0.1", f"user {getpass.getuser()}"]
        (self.folder / "conf").write_text("\n".join([*own, *(lines or ["allow_anonymous true"]), ""]))
        self.process = subprocess.Popen([MOSQUITTO, "-c", self.folder / "conf"], stderr=subprocess.DEVNULL)
        wait_until(self._answers)

    def _answers(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def kill(self):
        for client in self.clients:
            client.disconnect()
        if self.process:
            self.process.kill()
            self.process.wait()

    def listen(self):
        """A list that fills with each message's topic and text."""
        client, heard, ready = paho.Client(paho.CallbackAPIVersion.VERSION2), [], []
        client.on_message = lambda _, __, message: heard.append((message.topic, message.payload.decode()))
        client.on_subscribe = lambda *_: ready.append(True)
        client.connect("127.0.0.1", self.port)
        client.subscribe("#")
        client.loop_start()
        self.clients.append(client)
        wait_until(lambda: ready)
        return heard


@pytest.fixture
def broker(tmp_path):
    require(MOSQUITTO, "mosquitto")
    made = Mosquitto(tmp_path)
    yield made
    made.kill()


@contextlib.contextmanager
def monitoring(url, **options):
    with subprocess.Popen(
        [*BCGTUI, *MONITOR, "--speed", "10", "--publish", url], text=True, **options
    ) as run:
        try:
            yield run
        finally:
            run.kill()


def texts(heard, topic):
    return [text for each, text in list(heard) if each == topic]


def test_the_broker_gets_what_was_printed_under_the_runs_topic(broker):
    broker.start()
    heard = broker.listen()
    done = bcgtui(*MONITOR, "--duration", 40, "--speed", 20, "--publish", f"{broker.url}/lab/ward 3")
    printed = [json.loads(line) for line in done.stdout.splitlines()]
    wait_until(lambda: "offline" in texts(heard, "lab/ward 3/bed/status"))
    for kind in ("start", "beat", "vitals"):
        expected = [each for each in printed if each["event"] == kind]
        assert expected
        assert list(map(json.loads, texts(heard, f"lab/ward 3/bed/{kind}"))) == expected
    states = [each["state"] for each in printed if each["event"] == "vitals"]
    changes = [state for state, before in zip(states, [None, *states], strict=False) if state != before]
    assert texts(heard, "lab/ward 3/bed/state") == changes
    assert texts(heard, "lab/ward 3/bed/status")[0] == "online"
    assert printed[-1]["unpublished"] == 0


MEASURE = """
from bcgtui_sdk import Episode, Measure, Quantity, Value, hookimpl

class Twice(Measure):
    name = "twice"
    quantities = (Quantity("twice", "Twice the time"),)
    episodes = {"spell": "Spell"}
    def process(self, second):
        yield Value("twice", 2 * second.time_s)
        if second.time_s in (2, 4):
            yield Episode("spell", 1.5, None if second.time_s == 2 else 2)

@hookimpl
def bcgtui_measures():
    return [Twice]
"""


def test_the_values_and_episodes_of_a_measure_reach_the_broker(broker, tmp_path):
    broker.start()
    heard, plugin = broker.listen(), tmp_path / "twice.py"
    plugin.write_text(MEASURE)
    bcgtui(*MONITOR, "--duration", 5, "--speed", 10, "--plugin", plugin, "--publish", broker.url)
    wait_until(lambda: "offline" in texts(heard, "bcgtui/bed/status"))
    (start,), vitals, episodes, (summary,) = (
        [json.loads(text) for text in texts(heard, f"bcgtui/bed/{kind}")]
        for kind in ("start", "vitals", "episode", "summary")
    )
    assert "Twice the time" in [each["label"] for each in start["quantities"]]
    assert [each["values"]["twice"] for each in vitals] == [2, 4, 6, 8, 10]
    spells = [(each["time_s"], each["duration_s"]) for each in episodes if each["kind"] == "spell"]
    assert spells == [(1.5, None), (1.5, 2)]
    assert (summary["values"]["twice"], summary["episode_counts"]["spell"]) == (6, 1)


def assert_keeps_the_rules(output, url):
    report = conformance.check(output, url=url)
    assert {each.status for each in report.outcomes} == {"passed"}, str(report)


def test_the_output_keeps_the_rules_and_stays_under_a_topic_of_its_own(broker):
    broker.start()
    heard = broker.listen()
    assert_keeps_the_rules(Mqtt, broker.url)
    wait_until(lambda: texts(heard, "bcgtui/conformance/summary"))
    assert all(topic.startswith("bcgtui/conformance/") for topic, _ in heard)


def test_a_run_outlives_a_restart_of_the_broker_and_a_killed_one_shows_as_offline(broker, tmp_path):
    broker.start()
    before, log = broker.listen(), tmp_path / "log"
    with log.open("w") as file, monitoring(broker.url, stdout=subprocess.DEVNULL, stderr=file) as run:
        wait_until(lambda: texts(before, "bcgtui/bed/vitals"))
        broker.kill()
        wait_until(lambda: "Cannot publish" in log.read_text())
        broker.start()
        after = broker.listen()
        wait_until(lambda: all(texts(after, f"bcgtui/bed/{each}") for each in ("vitals", "start", "state")))
        assert texts(after, "bcgtui/bed/status") == ["online"]
        run.kill()
        wait_until(lambda: texts(after, "bcgtui/bed/status") == ["online", "offline"])
    late = broker.listen()
    wait_until(lambda: texts(late, "bcgtui/bed/status") == ["offline"])
    assert not texts(late, "bcgtui/bed/vitals"), "a dead monitor's last rate must not be served as current"


def test_with_no_broker_the_run_is_whole_and_every_message_is_counted():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{deaf.getsockname()[1]}"
        done = bcgtui(*MONITOR, "--duration", 10, "--speed", 40, "--publish", url)
    printed = [json.loads(line) for line in done.stdout.splitlines()]
    assert (printed[-1]["duration_s"], printed[-1]["lost_samples"]) == (10, 0)
    # The wait for the first sample is an event too, but comes before printing starts.
    assert printed[-1]["unpublished"] - len(printed) in (0, 1)
    assert done.stderr.count("Cannot publish") == 1


@pytest.mark.skipif(sys.platform == "win32", reason="freezes the broker with a signal")
def test_a_frozen_broker_holds_nobody_up_and_nothing_piles_up(broker):
    broker.start()
    heard, publisher = broker.listen(), Publisher(broker.url, "bed", print)
    publisher.offer(START)
    wait_until(lambda: texts(heard, "bcgtui/bed/start") and not publisher.dropped)
    broker.process.send_signal(signal.SIGSTOP)
    os.waitpid(broker.process.pid, os.WUNTRACED)
    for second in range(20_000):
        publisher.offer(Beat(second, 1.0, 1.0))
    wait_until(lambda: publisher._output.dropped == MOST_UNCONFIRMED)
    assert len(publisher._output._broker._client._out_messages) == MOST_UNCONFIRMED
    broker.process.send_signal(signal.SIGCONT)
    wait_until(lambda: len(texts(heard, "bcgtui/bed/beat")) + publisher.dropped == 20_000)
    assert publisher.dropped > 17_000
    close_all([publisher], 5)


def test_the_password_comes_from_the_environment_and_is_never_shown(broker, tmp_path, monkeypatch):
    subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "users", "ann", "s3cret"], check=True)
    broker.start(f"password_file {tmp_path / 'users'}")
    url = broker.url.replace("//", "//ann@")
    monkeypatch.setenv("BCGTUI_MQTT_PASSWORD", "mistaken")
    with (
        contextlib.closing(Mqtt(url, "bed")) as output,
        pytest.raises(BcgtuiError, match="refuses") as caught,
    ):
        output.send(START)
    assert "mistaken" not in str(caught.value)
    monkeypatch.setenv("BCGTUI_MQTT_PASSWORD", "s3cret")
    recording = tmp_path / "run.csv"
    done = bcgtui(
        *MONITOR, "--duration", 3, "--speed", 10, "--publish", url, "--record", recording, "--debug"
    )
    assert "Cannot publish" not in done.stderr
    assert "s3cret" not in done.stdout + done.stderr + recording.read_text()


@pytest.mark.parametrize(
    "url", ["mqtt://ann:s3cret@host", "mqtt://ann:12/s3cret@host", "mqtts://host?password=s3cret"]
)
def test_a_password_in_the_url_is_refused_without_being_repeated(url):
    with pytest.raises(UsageError, match="BCGTUI_MQTT_PASSWORD") as caught:
        parse_broker_address(url)
    assert "s3cret" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "url", ["mqtt://", "mqtt://h:port", "mqtt://h:70000", "mqtt://h/a/#", "mqtt://h?ca=x", "mqtt://a..b"]
)
def test_a_bad_url_is_refused(url):
    with pytest.raises(UsageError):
        parse_broker_address(url)


@pytest.mark.parametrize(
    ("issued_to", "ca_from", "is_trusted"),
    [
        ("IP:127.0.0.1", "url", True),
        ("IP:127.0.0.1", "environment", True),
        ("IP:127.0.0.1", "system", False),
        ("DNS:other.invalid", "url", False),
    ],
)
def test_tls_checks_the_certificate_and_its_name(
    broker, tmp_path, monkeypatch, issued_to, ca_from, is_trusted
):
    require(shutil.which("openssl"), "openssl")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    make += " -keyout key -out crt -subj /CN=test"
    subprocess.run([*make.split(), "-addext", f"subjectAltName={issued_to}"], cwd=tmp_path, check=True)
    broker.start("allow_anonymous true", f"certfile {tmp_path / 'crt'}", f"keyfile {tmp_path / 'key'}")
    monkeypatch.setenv("BCGTUI_MQTT_CA", str(tmp_path / "crt") if ca_from == "environment" else "")
    url = broker.url.replace("mqtt", "mqtts") + (f"?ca={tmp_path / 'crt'}" if ca_from == "url" else "")
    with contextlib.closing(MqttOverTls(url, "bed")) as output:
        if is_trusted:
            output.send(Vitals(1, "ok", 60.0))
            wait_until(lambda: output.dropped == 0)
            assert_keeps_the_rules(MqttOverTls, url)
        else:
            with pytest.raises(BcgtuiError, match="not trusted"):
                output.send(Vitals(1, "ok", 60.0))


def test_the_command_in_the_error_mends_a_ca_that_python_3_13_refuses(broker, tmp_path, monkeypatch):
    require(shutil.which("openssl"), "openssl")
    default_context = ssl.create_default_context

    def strict_context(**options):
        context = default_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from Python 3.13
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    # The steps of mosquitto's manual, with quicker keys.
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for step in (
        f"req -new -x509 -extensions v3_ca {key} -keyout ca.key -out ca.crt -subj /CN=authority",
        f"req -new {key} -keyout key -out csr -subj /CN=localhost",
        "x509 -req -in csr -CA ca.crt -CAkey ca.key -CAcreateserial -out crt",
    ):
        subprocess.run(["openssl", *step.split()], cwd=tmp_path, check=True)
    broker.start("allow_anonymous true", f"certfile {tmp_path / 'crt'}", f"keyfile {tmp_path / 'key'}")
    url = f"mqtts://localhost:{broker.port}?ca={tmp_path}"
    with (
        contextlib.closing(MqttOverTls(f"{url}/ca.crt", "bed")) as output,
        pytest.raises(BcgtuiError, match=r"Python 3\.13") as refusal,
    ):
        output.send(Vitals(1, "ok", 60.0))
    command = re.search("`(.*)`", str(refusal.value))[1]
    subprocess.run(command, shell=True, cwd=tmp_path, check=True)
    with contextlib.closing(MqttOverTls(f"{url}/ca-new.crt", "bed")) as output:
        output.send(Vitals(1, "ok", 60.0))
        wait_until(lambda: output.dropped == 0)
    manual = (Path(__file__).parents[2] / "docs" / "publishing.md").read_text()
    assert all(step in manual for step in command.split(" && "))


def test_the_last_runs_state_is_replaced_before_the_next_is_online(broker):
    broker.start()
    heard, output = broker.listen(), Mqtt(broker.url, "bed")
    output.send(START)
    wait_until(lambda: texts(heard, "bcgtui/bed/status"))
    assert heard[:2] == [("bcgtui/bed/state", "starting"), ("bcgtui/bed/status", "online")]
    output.close()


def test_a_password_after_an_escaped_colon_is_refused_too():
    with pytest.raises(UsageError, match="A password in the URL"):
        parse_broker_address("mqtt://ann%3Asecret@127.0.0.1")
