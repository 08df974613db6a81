"""The sensor `network`, against senders and a broker that each test starts on loopback."""

import contextlib
import json
import math
import socket
import subprocess
import sys
import threading
import time
import tracemalloc

import numpy as np
import pytest

from bcgtui_generic import Network
from bcgtui_sdk import Block, DeviceError, UsageError, wire
from bcgtui_sdk.conformance import check
from bcgtui_sdk.transports import network
from devices.senders import free_port, udp_sender
from publish.test_mqtt import broker, paho  # noqa: F401
from support import wait_until

RATE_HZ = 50.0


class Listener:
    """An open link, and its samples so far: a number or a row for each, and None for each lost one."""

    def __init__(self, url, **options):
        self.link = Network(url=url, rate_hz=RATE_HZ, **options).link()
        self.rows, self.warnings = [], []

    def __enter__(self):
        self.link.open()
        return self

    def __exit__(self, *_):
        self.link.close()

    def read(self):
        for item in self.link.read():
            if isinstance(item, Block):
                rows = [[None if math.isnan(each) else each for each in row] for row in item.samples.tolist()]
                self.rows += [row if len(row) > 1 else row[0] for row in rows]
            else:
                self.rows += [None] * round(item.duration_s * RATE_HZ)
        self.warnings += self.link.take_warnings()
        return self

    def until(self, count):
        wait_until(lambda: len(self.read().rows) >= count, 20)
        return self.rows


@pytest.fixture(autouse=True)
def _no_gathering(monkeypatch):
    monkeypatch.setattr(network, "_GATHER_S", 0)


def message(number, value=None):
    return json.dumps({"n": number, "bcg": number if value is None else value}).encode()


def frame(number):
    return wire.FrameEncoder(sequence=number)(np.array([[number]], float))


@pytest.mark.parametrize(
    ("encode", "options"),
    [
        (message, {"counter": "n"}),
        (lambda n: b'{"bcg": %d, "ms": %d}\0' % (n, 20 * n), {"millis": "ms"}),
        (lambda n: b"%d,%d" % (n, n), {"counter": "2"}),
        (lambda n: b"n:%d bcg:%d\r\n" % (n, n), {"counter": "n"}),
        (lambda n: b"bcg:%d:%d|g" % (1_700_000_000_000 + 20 * n, n), {}),
        (frame, {}),
    ],
    ids=["json", "json millis", "text", "labels", "teleplot", "frames"],
)
def test_late_datagrams_are_put_right_repeats_come_once_and_lost_ones_are_gaps(encode, options):
    port = free_port()
    with Listener(f"udp://127.0.0.1:{port}", **options) as listener, udp_sender(port) as board:
        for number in (*range(10), 11, 12, 10, 13, 13, 9, 14, *range(17, 25)):
            board.send(encode(number))
        assert listener.until(25) == [*range(15), None, None, *range(17, 25)]
        assert (listener.link.corrupt_frames, listener.warnings) == (0, [])


def teleplot(*messages):
    port = free_port()
    with Listener(f"udp://127.0.0.1:{port}") as listener, udp_sender(port) as board:
        for each in messages:
            board.send(each.encode())
        return listener.until(12)[:12], [each.name for each in listener.link.found_channels]


def test_teleplot_names_are_joined_by_their_stamps():
    sent = [
        f"{name}:{20 * n + late}:{sign * n}§mV"
        for n in range(15)
        for name, late, sign in (("b", 0, -1), ("a", 2, 1))
    ]
    del sent[17:19]
    rows = [[n, -n] for n in range(12)]
    rows[8][0] = rows[9][1] = None
    assert teleplot(">1627551892437:ready", "state:on|t", "path:1:2|xy", *sent) == (rows, ["a", "b"])


def test_a_teleplot_message_may_hold_many_points_or_no_stamps():
    def points(name, first, sign):
        return f"{name}:" + ";".join(f"{20 * n}:{sign * n}" for n in range(first, first + 6))

    expected = [[n, -n] for n in range(12)], ["a", "b"]
    assert teleplot(*(f"{points('a', n, 1)}\n{points('b', n, -1)}" for n in range(0, 36, 6))) == expected
    assert teleplot(*(line for n in range(12) for line in (f"a:{n}|g", f"b:{-n}|g"))) == expected


def test_a_second_sender_is_ignored_and_named_once():
    port = free_port()
    url = f"udp://127.0.0.1:{port}"
    with Listener(url, counter="n") as listener, udp_sender(port) as board, udp_sender(port) as other:
        for number in range(20):
            board.send(message(number))
            other.send(message(number + 1, -1))
        assert listener.until(20) == list(range(20))
        (warning,) = listener.warnings
        assert f"Another sender, 127.0.0.1:{other.getsockname()[1]}, is ignored" in warning


@pytest.mark.skipif(sys.platform != "linux", reason="needs several loopback addresses")
def test_a_silent_board_may_return_from_another_port_but_no_other_host_takes_its_place(monkeypatch):
    monkeypatch.setattr(network, "GONE_S", 0)
    port = free_port()
    with Listener(f"udp://127.0.0.1:{port}", counter="n") as listener:
        for host, messages, count in (
            ("127.0.0.3", [b"hello?"], 0),
            ("127.0.0.1", map(message, range(10)), 10),
            ("127.0.0.2", [message(n, -1) for n in range(10, 20)], 10),
            ("127.0.0.1", map(message, range(10, 20)), 20),
        ):
            with udp_sender(port, host) as sender:
                for each in messages:
                    sender.send(each)
            listener.until(count)
        assert listener.rows == list(range(20))
        assert [each.split(":")[0] for each in listener.warnings] == ["Another sender, 127.0.0.2"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs large datagrams")
def test_oversized_and_malformed_messages_are_counted_and_leave_memory_flat():
    port, bad = free_port(), (b"9" * 60_000, b'{"n": 3, "bcg": ' + b"[" * 20_000, bytes(range(128, 256)))
    with Listener(f"udp://127.0.0.1:{port}", counter="n") as listener, udp_sender(port) as board:
        for number in range(10):
            board.send(message(number))
        listener.until(10)
        tracemalloc.start()
        try:
            for number in range(10, 60):
                for each in (bad[0], bad[1].replace(b'"n": 3, ', b""), bad[2], message(number)):
                    board.send(each)
                while len(listener.read().rows) <= number:
                    pass
            peak_bytes = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert (listener.rows, listener.link.corrupt_frames) == (list(range(60)), 150)
        assert peak_bytes < 1_000_000
        assert listener.warnings == ["Messages of over 32,768 bytes are dropped. Send shorter ones."]


def test_messages_with_no_counter_bring_a_warning():
    port = free_port()
    with Listener(f"udp://127.0.0.1:{port}") as listener, udp_sender(port) as board:
        for count in (30, 60):
            for _ in range(30):
                board.send(b"2041")
            assert listener.until(count) == [2041] * count
        assert ["--set counter=NAME" in each for each in listener.warnings] == [True]


@pytest.mark.skipif(sys.platform != "linux", reason="needs several loopback addresses")
@pytest.mark.parametrize(("scheme", "kind"), [("udp", socket.SOCK_DGRAM), ("tcp-listen", socket.SOCK_STREAM)])
def test_it_takes_only_the_address_given_and_says_when_that_is_in_use(scheme, kind):
    url = f"{scheme}://127.0.0.1:{(port := free_port(kind))}"
    with Listener(url), socket.socket(type=kind) as beside:
        beside.bind(("127.0.0.2", port))
        with pytest.raises(DeviceError, match=f"Cannot listen on 127.0.0.1:{port}"):
            Network(url=url).link().open()


@pytest.mark.parametrize(
    ("url", "fault"),
    [
        ("", "Give an address"),
        ("udp://:5005", "names no host"),
        ("udp://127.0.0.1", "names no port"),
        ("tcp://127.0.0.1:99999", "not valid"),
        ("127.0.0.1:5005", "known kind of link"),
        ("tcp://127.0.0.1:1/path", "not known"),
        ("mqtt://127.0.0.1", "no valid topic"),
        ("mqtt://127.0.0.1/a/#/b", "no valid topic"),
        ("mqtt://me:se/cret@127.0.0.1/bed", "BCGTUI_MQTT_PASSWORD"),
    ],
)
def test_there_is_no_default_address_and_a_bad_one_is_explained(url, fault):
    with pytest.raises(UsageError, match=fault) as raised:
        Network(url=url) if url else Network().link().open()
    assert "cret" not in str(raised.value)


def stream(numbers):
    return b"".join(message(number) + b"\n" for number in numbers)


def test_a_board_that_connects_again_leaves_a_gap_and_no_half_line():
    port = free_port(socket.SOCK_STREAM)
    with Listener(f"tcp-listen://127.0.0.1:{port}") as listener:
        for data in (b"101\n102\n103\n104\n105\n10", b"111\n112\n113\n114\n115\n"):
            with socket.create_connection(("127.0.0.1", port)) as board:
                board.sendall(b"\n" + data)
        assert listener.until(11) == [*range(101, 106), None, *range(111, 116)]


def test_a_second_connection_is_refused_while_the_first_sends_and_replaces_a_dead_one(monkeypatch):
    for module in ("network", "sockets"):
        monkeypatch.setattr(f"bcgtui_sdk.transports.{module}.GONE_S", 0.3)
    port = free_port(socket.SOCK_STREAM)
    with Listener(f"tcp-listen://127.0.0.1:{port}", counter="n") as listener, contextlib.ExitStack() as stack:
        board, other = (stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(2))
        other.sendall(stream(range(5000, 5010)))
        count = 0
        while not listener.warnings:
            board.sendall(stream(range(count, count := count + 5)))
            listener.until(count)
            time.sleep(0.01)
            assert count < 5000
        stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(stream([count + 2]))
        assert listener.until(count + 3) == [*range(count), None, None, count + 2]


@pytest.mark.parametrize("format", ["auto", "text", "json", "teleplot", "serialplot"])
def test_every_wire_format_passes_through_udp(format):
    report = check(Network, {"format": format, "channels": "a,b"}, only=["samples"])
    assert [each.status for each in report.outcomes] == ["passed"], str(report)


@contextlib.contextmanager
def publisher(port, user=None):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    if user:
        client.username_pw_set(*user)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        yield lambda topic, data, retain=False: client.publish(topic, data, 1, retain).wait_for_publish(20)
    finally:
        client.disconnect()


def test_mqtt_keeps_to_one_topic_drops_old_and_huge_messages_and_reports_a_lost_broker(broker):  # noqa: F811
    listener = Listener(f"{broker.url}/beds/+", counter="n")
    with pytest.raises(DeviceError, match="Cannot connect to the broker"):
        listener.link.open()
    assert listener.link.waits_for_device
    broker.start()
    with publisher(broker.port) as publish:
        publish("beds/old", message(0, -1), retain=True)
        with listener:
            for number in (*range(8), 9):
                publish("beds/1", message(number))
                publish("beds/2", message(number, -1))
            for data in (b"9" * 40_000, b"9" * 2_000_000, message(10)):
                publish("beds/1", data)
            assert listener.until(11) == [*range(8), None, 9, 10]
            assert listener.link.corrupt_frames == 1
            assert "topic 'beds/2', is ignored" in listener.warnings[0]
            broker.kill()
            with pytest.raises(DeviceError, match="has ended"):
                listener.until(12)


def test_the_mqtt_password_comes_from_the_environment(broker, monkeypatch):  # noqa: F811
    secrets = broker.folder / "passwords"
    subprocess.run(["mosquitto_passwd", "-c", "-b", secrets, "me", "right"], check=True)
    broker.start("allow_anonymous false", f"password_file {secrets}")
    url = broker.url.replace("//", "//me@") + "/bed"
    monkeypatch.setenv("BCGTUI_MQTT_PASSWORD", "wrong")
    with pytest.raises(UsageError, match="refuses us"), Listener(url):
        pass
    monkeypatch.setenv("BCGTUI_MQTT_PASSWORD", "right")
    with Listener(url, counter="n") as listener, publisher(broker.port, ("me", "right")) as publish:
        publish("bed", stream(range(5)))
        assert listener.until(5) == list(range(5))


def test_a_broker_that_refuses_mqtt_5_is_asked_again_in_version_3():
    versions = []

    def serve(server):
        for _ in range(2):
            with server.accept()[0] as client:
                versions.append(client.recv(999).partition(b"MQTT")[2][0])
                client.sendall(bytes([0x20, 2, 0, versions[-1] != 4]))
                if subscription := client.recv(999):
                    client.sendall(b"\x90\3" + subscription[2:4] + b"\0")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, args=(server,), daemon=True).start()
        listener = Listener(f"mqtt://127.0.0.1:{server.getsockname()[1]}/bed")
        with pytest.raises(DeviceError, match="does not take the subscription"):
            listener.link.open()
        with listener:
            assert versions == [5, 4]
