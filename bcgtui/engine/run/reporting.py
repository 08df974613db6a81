"""Tell screens and outputs how a run stands: its status, its health, its recording and its summary."""

from __future__ import annotations

import os
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bcgtui.analysis.guard import Guard
from bcgtui.analysis.measures import Measures
from bcgtui.analysis.totals import Totals
from bcgtui.engine.messages import NO_VITALS, Status, link_reason
from bcgtui.engine.run.alerts.health import Health
from bcgtui.engine.run.forwarding import is_real_time
from bcgtui.engine.run.publishing import close_all
from bcgtui.registry import registry
from bcgtui_sdk.events import Alert, Event, LinkEvent, RecordingEvent, Summary, Vitals

if TYPE_CHECKING:
    from bcgtui.engine.run.run import Run

_STATUS_EVERY_S = 0.5
_STALE_S = 5.0
_PUBLISH_WAIT_S = 0.5


class Reporter:
    """The run's thread calls it. Any thread may call `hurry` and `send_alert`."""

    def __init__(self, run: Run, name: str) -> None:
        self._run, self._name = run, name
        self._feed, self._forwarder, self._recording = run.feed, run.forwarder, run.recording
        self._status_at_s = 0.0
        self._told_stale_s = 0
        self._link_messages: dict[str, str] = {}
        self._told_recording: tuple[str | None, str] = None, ""

    def step(self) -> None:
        """Send all that is due."""
        self.tell_of_recording()
        if time.monotonic() - self._status_at_s >= _STATUS_EVERY_S:
            self.judge_health()
            self.publish_status()

    def hurry(self) -> None:
        """Send a status at the next step, because something has changed."""
        self._status_at_s = 0.0

    def note_link(self, event: LinkEvent) -> None:
        self._link_messages[event.device] = link_reason(event)
        self.hurry()

    def publish_status(self) -> None:
        self._status_at_s = time.monotonic()
        analysis, time_s = self._forwarder.analysis, self._forwarder.time_s
        known = {**(analysis.status if analysis else {}), **self._feed.status()}
        is_stale = time_s - known.pop("vitals_s", 0) > _STALE_S and is_real_time(self._run.spec, self._feed)
        if known["link"] == "lost" or is_stale:
            known |= NO_VITALS
        if is_stale and int(time_s) > self._told_stale_s:
            # An output may keep the last vitals for whoever asks later, as an MQTT broker does.
            self._told_stale_s = int(time_s)
            self._offer(Vitals(self._told_stale_s, "no-signal"))
        status = Status(
            name=self._name,
            pid=os.getpid(),
            source=self._feed.expected.name,
            detector=self._run.controls.plan.detector.name,
            detectors=self._run.controls.detectors,
            simulated=self._feed.expected.simulated,
            time_s=time_s,
            recording=self._recording.path,
            recording_problem=self._recording.problem,
            **known,
            **self._run.alerts.status(),
        )
        self._run.hub.publish([status])

    def judge_health(self) -> None:
        known: dict[str, Any] = self._feed.status()
        states = {"": known["link"], **known.get("other_links", {})} if self._feed.live else {}
        health = Health(
            links={name: (state, self._link_messages.get(name, "")) for name, state in states.items()},
            is_recording=self._recording.path is not None,
            recording_problem=self._recording.problem,
            free_bytes=self._recording.free_bytes,
            bytes_a_second=self._recording.bytes_a_second,
            is_disk_slow=self._recording.is_slow,
            stall=self._forwarder.stall(),
        )
        self._run.alerts.judge_health(health, self._forwarder.time_s)
        self.record_alerts()

    def record_alerts(self) -> None:
        """Annotate the recording, from the thread that feeds it. Early alerts wait for it to start."""
        for marker in self._run.alerts.take_markers() if self._forwarder.analysis else ():
            self._recording.write(marker)

    def send_alert(self, alert: Alert) -> None:
        self._run.hub.publish([alert])
        self._offer(alert)
        self.hurry()

    def tell_of_recording(self) -> None:
        """Tell the outputs of a change. Screens have the status, and scripts the summary."""
        if (now := (self._recording.path, self._recording.problem)) != self._told_recording:
            self._told_recording = now
            self._offer(RecordingEvent(round(self._forwarder.time_s, 4), *now))

    def _offer(self, event: Event) -> None:
        for publisher in self._run.publishers:
            publisher.offer(event)

    def finish(self) -> Summary:
        """Make the summary, send it to the outputs, and close them."""
        status: dict[str, Any] = self._feed.status()
        summary = Totals().summary(0.0, Measures(registry().measures, Guard()))
        if analysis := self._forwarder.analysis:
            # The counts are of all that came in, whether or not the analysis got to it.
            summary, group, timeline = analysis.summary(), analysis.pipeline.group, self._forwarder.timeline
            duration_s = timeline.time_s(group)
            summary = replace(
                summary,
                duration_s=round(duration_s, 4),
                samples=timeline.received[group],
                lost_samples=timeline.lost[group],
                coverage=round(summary.coverage * summary.duration_s / duration_s, 4) if duration_s else 0.0,
            )
        summary = replace(
            summary,
            measured_rate_hz=status.get("measured_rate_hz"),
            rate_corrected=self._feed.pace != 1,
            corrupt_frames=status.get("corrupt_frames", 0),
            recordings=self._recording.paths,
        )
        self._offer(summary)
        close_all(self._run.publishers, _PUBLISH_WAIT_S)
        return replace(summary, unpublished=sum(each.dropped for each in self._run.publishers))
