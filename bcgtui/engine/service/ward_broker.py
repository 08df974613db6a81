"""Follow all the runs that publish to a broker. It only reads.

A run's `overview` says all that a ward needs, and which run it is from. A run of release 0.1 sends none, and
is followed by its other topics.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

from bcgtui.engine.service import ward_payloads as payloads
from bcgtui.engine.service.ward import STALE_S, Bed, Ward
from bcgtui_sdk import DeviceError
from bcgtui_sdk.events import Alert, Vitals
from bcgtui_sdk.transports.address import parse_broker_address
from bcgtui_sdk.transports.mqtt import Message, Subscriber

MOST_BEDS = 500
_LONGEST_NAME = 64
_TOPICS = ("overview", "status", "start", "vitals", "link", "alert", "recording", "summary")
# A run whose analysis has stalled says so only after 5 s.
_PATIENCE_S = 8.0
# A last will does not say which run of that name it is from. One that lives speaks within this time.
_AFTER_WILL_S = 1.5
# After this many vitals with no overview between them, a run of release 0.1 has taken the name.
_MOST_WITHOUT_OVERVIEW = 5
_GATHER_S = 0.1
_FULL = f"The broker has more than {MOST_BEDS} runs. The others are not shown. Use a prefix for each ward."
_SHARED_NAME = Alert(0, "shared-name", True, "Two runs use this name. Rename one.")


class _RemoteBed(Bed):
    def reset(self) -> None:
        super().reset()
        self.run_id = self.machine = ""
        """From its overview. They are empty for a run that sends none."""
        self.is_offline = False
        self.without_overview = 0
        self.last: Vitals | None = None
        self.went_back_at_s = (-math.inf, -math.inf)
        """The last two moments at which the time of its vitals did not move on."""

    def take_vitals(self, vitals: Vitals | None) -> None:
        self.hear()
        self.show(vitals)
        self.is_offline = self.has_ended = False
        if vitals:
            self.add_to_trends(vitals)


class BrokerWard(Ward):
    """Making it tries the broker once, so that a refused login is an error before any screen opens."""

    def __init__(self, url: str) -> None:
        address = parse_broker_address(url)
        super().__init__(f"{address}/{address.topic}")
        self._prefix = f"{address.topic}/"
        self._subscriber = Subscriber(address, [f"{self._prefix}+/{topic}" for topic in _TOPICS])
        self._by_name: dict[str, list[_RemoteBed]] = {}
        self._is_connected = False
        # The second try is for a broker that knows only the older MQTT.
        for _ in range(2):
            try:
                self._connect()
            except DeviceError as error:
                self.problem = str(error)

    def _connect(self) -> None:
        if not self._is_connected:
            self._subscriber.open()
            self._is_connected, self.problem = True, ""

    def _step(self) -> None:
        self._connect()
        self._is_connected = False  # and so it stays if reading fails
        messages = self._subscriber.receive()
        with self._lock:
            for message in messages:
                self.take(message)
        self._is_connected = True
        # Waking for each message would cost more than reading it. A full read may have left more behind.
        if len(messages) < 50:
            self._closing.wait(_GATHER_S)

    def _close(self) -> None:
        self._subscriber.close()

    def _drop(self, bed: Bed) -> None:
        super()._drop(bed)
        twins = [each for each in self._by_name.pop(bed.name) if each is not bed]
        self._by_name |= {bed.name: twins} if twins else {}
        self.problem = "" if self.problem == _FULL else self.problem
        _name_hosts(twins)

    def take(self, message: Message) -> None:
        """Take in one message of the broker."""
        name, _, topic = message.topic.removeprefix(self._prefix).partition("/")
        # Cut names could fall together, and mix two beds.
        if not (0 < len(name) <= _LONGEST_NAME and message.payload):
            return
        beds = self._by_name.get(name, [])
        if topic == "overview":
            self._take_overview(name, payloads.read_fields(message.payload), message.is_retained)
        elif topic == "status" and message.payload in (b"online", b"offline"):
            for bed in beds or self._new_bed(name):
                if message.payload == b"offline":
                    bed.is_offline = True
                    bed.doubt(_AFTER_WILL_S)
        # The broker may have kept an event for any length of time.
        elif topic != "start" and message.is_retained:
            return
        elif beds and beds[0].run_id:
            beds[0].without_overview += topic == "vitals"
            if beds[0].without_overview > _MOST_WITHOUT_OVERVIEW:
                for twin in beds[1:]:
                    self._drop(twin)
                beds[0].reset()
        elif fields := payloads.read_fields(message.payload):
            for bed in beds or self._new_bed(name):
                _take_event(bed, topic, fields, message.is_retained)

    def _new_bed(self, name: str) -> list[_RemoteBed]:
        """Add a bed, and return it. A full ward makes room only by dropping a run that has ended."""
        if len(self.beds) >= MOST_BEDS:
            if not (ended := next((each for each in self.beds if each.phase == "ended"), None)):
                self.problem = _FULL
                return []
            self._drop(ended)
        self._by_name.setdefault(name, []).append(bed := _RemoteBed(name, _PATIENCE_S))
        self._add(bed)
        return [bed]

    def _take_overview(self, name: str, fields: payloads.Fields, is_retained: bool) -> None:
        run_id, machine = (payloads.read_text(fields.get(key), _LONGEST_NAME) for key in ("id", "host"))
        for bed in self._beds_of(name, run_id, machine) if run_id else ():
            if bed.run_id != run_id:
                # One with no id came from this run's other topics, which may have told of its last will.
                if bed.run_id or not is_retained:
                    bed.reset()
                bed.run_id, bed.machine = run_id, machine
                _name_hosts(self._by_name[name])
            bed.status = payloads.read_overview(fields)
            if not is_retained:
                self._by_name[name][0].without_overview = 0
                bed.hear()
                if fields.get("vitals") is not None:
                    bed.take_vitals(payloads.read_vitals(fields["vitals"]))
            bed.has_ended = fields.get("ended") is True
            bed.failure = next((each.message for each in bed.status.alerts if each.rule == "run-failed"), "")

    def _beds_of(self, name: str, run_id: str, machine: str) -> list[_RemoteBed]:
        """Find a run's bed. A new run takes the place of one that is over, and not of another machine's."""
        beds = self._by_name.get(name, [])
        own = [each for each in beds if each.run_id == run_id]
        free = (
            each
            for each in beds
            if not each.run_id
            or each.phase == "ended"
            or (each.machine == machine and (each.is_offline or self._is_gone(each)))
        )
        return own or list(free)[:1] or self._new_bed(name)


def _name_hosts(twins: list[_RemoteBed]) -> None:
    machines = [each.machine for each in twins]
    for bed in twins:
        is_unique = bed.machine and machines.count(bed.machine) == 1
        bed.host = "" if len(twins) == 1 else bed.machine if is_unique else f"{bed.machine}-{bed.run_id[:4]}"


def _take_event(bed: _RemoteBed, topic: str, fields: payloads.Fields, is_retained: bool) -> None:
    """Follow a run that sends no overview."""
    if topic == "start":
        if not is_retained:
            bed.reset()
        about = payloads.read_overview(fields)
        bed.status = replace(bed.status, source=about.source, simulated=about.simulated)
    elif topic == "vitals":
        _take_plain_vitals(bed, payloads.read_vitals(fields))
    elif topic == "link" and not fields.get("device"):
        bed.status = replace(bed.status, link=payloads.read_link(fields.get("state")))
    elif topic == "recording":
        path, problem = (payloads.read_text(fields.get(key)) for key in ("path", "problem"))
        bed.status = replace(bed.status, recording=path or None, recording_problem=problem)
    elif topic == "alert" and (alert := payloads.read_alert(fields)):
        others = [each for each in bed.status.alerts if each.rule != alert.rule]
        bed.status = replace(bed.status, alerts=(*others, *[alert] * alert.active)[: payloads.MOST_ALERTS])
    elif topic == "summary":
        bed.has_ended = True


def _take_plain_vitals(bed: _RemoteBed, vitals: Vitals | None) -> None:
    now_s, status = time.monotonic(), bed.status
    if vitals and bed.last and vitals.time_s <= bed.last.time_s and vitals != bed.last:
        bed.went_back_at_s = bed.went_back_at_s[1], now_s
    bed.last = vitals
    # Time that goes back again and again is that of two runs. Nothing says whose numbers are whose.
    is_shared = now_s - bed.went_back_at_s[0] < STALE_S
    if is_shared:
        bed.clear_trends()
    bed.take_vitals(None if is_shared else vitals)
    alerts = (*(each for each in status.alerts if each != _SHARED_NAME), *[_SHARED_NAME] * is_shared)
    # The word that the link is back may have been missed, but a signal shows it.
    link = "ok" if vitals and vitals.state != "no-signal" else status.link
    if (alerts, link) != (status.alerts, status.link):
        bed.status = replace(status, alerts=alerts, link=link)
