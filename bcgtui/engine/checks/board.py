"""The whole check. It first finds out how to read a board that only options describe."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace

from bcgtui.config.spec import RunSpec
from bcgtui.config.words import listed
from bcgtui.engine.checks import survey
from bcgtui.engine.checks.baud_search import USUAL_BAUDS, SearchedPort, search_baud
from bcgtui.engine.checks.field import CheckResult, FieldChecker, LinkVerdict
from bcgtui.engine.checks.setup import Setup, can_be_typed, set_up
from bcgtui.engine.checks.survey import Heard
from bcgtui.engine.sources.sensor_feed import make_sensor
from bcgtui.registry import registry
from bcgtui_sdk import DeviceError, SerialSensor, StreamSensor
from bcgtui_sdk.events import Vitals
from bcgtui_sdk.options import format_options
from bcgtui_sdk.serial_sensor import BleSensor
from bcgtui_sdk.transports.serial import SerialTransport
from bcgtui_sdk.transports.stdin import StdinTransport
from bcgtui_sdk.transports.stream import Transport
from bcgtui_sdk.wire.columns import ColumnChoice, ColumnDecoder

_COLUMN_OPTIONS = {"channels", "rate_hz", "slow", "ignore", "time_unit", "own_times"}
# The survey makes no use of the lengths of gaps, which are all that depends on it.
_ANY_RATE_HZ = 1000.0
_TELLING_BYTES = 16


class BoardCheck:
    """Checks any source. The verdicts are those of the very options that the result then advises."""

    def __init__(self, spec: RunSpec) -> None:
        self._spec = spec
        self._checker = FieldChecker(spec)
        self._is_stopped = False
        self._baud: int | None = None
        self._heard: Heard | None = None

    def stop(self) -> None:
        """Judge by what has been heard so far."""
        self._is_stopped = True
        self._checker.stop()

    def run(self, tell: Callable[[str], None], progress: Callable[[Vitals], None]) -> CheckResult:
        """Return the verdicts. `tell` gets a few words at each step before the listening."""
        if (sensor := self._unknown_board()) is None:
            return self._checker.listen(progress)
        try:
            setup = self._survey(sensor, tell)
        except DeviceError as error:
            first_bytes = self._heard.first_bytes.hex(" ") if self._heard else ""
            link = LinkVerdict("failed", str(error), baud=self._baud, first_bytes=first_bytes)
            return CheckResult(False, sensor.name, self._spec.simulated, link)
        settings = ({"baud": str(self._baud)} if self._baud else {}) | setup.settings
        spec = replace(self._spec, settings={**self._spec.settings, **settings}, channels=setup.analysed)
        self._checker = FieldChecker(spec, is_unknown_board=True)
        if self._is_stopped:
            self.stop()
        result = self._checker.listen(progress)
        # Readings that come seldom may have shown only now.
        slow = listed(spec.settings.get("slow", ""))
        if new := [name for name in self._checker.new_readings if can_be_typed(name) and name not in slow]:
            settings["slow"] = ",".join([*slow, *new])
        if result.link.verdict == "good" and not format_options(sensor)["rate_hz"]:
            settings["rate_hz"] = f"{result.link.rate_hz:g}"
        return replace(
            result,
            link=replace(result.link, baud=self._baud),
            columns=[*setup.columns, *result.columns],
            settings={**settings, **result.settings},
            analysed=setup.analysed,
            is_unknown_board=True,
        )

    def _unknown_board(self) -> StreamSensor | None:
        spec = self._spec
        name = "stdin" if spec.source == "-" else spec.source
        if spec.emulate or name not in registry().sensors:
            return None
        sensor = make_sensor(name, spec.settings, spec.rate_hz)
        has_the_options = format_options(sensor).keys() >= _COLUMN_OPTIONS
        return sensor if has_the_options and isinstance(sensor, StreamSensor) else None

    def _survey(self, sensor: StreamSensor, tell: Callable[[str], None]) -> Setup:
        given_hz = float(format_options(sensor)["rate_hz"] or 0)
        transport = self._searched_port(sensor) or sensor.transport()
        with contextlib.closing(transport):
            if isinstance(transport, StdinTransport) and not given_hz:
                sensor.link().open()  # it says what is missing
            survey.open_link(transport, lambda: self._is_stopped)
            heard = self._hear(sensor, transport, given_hz, tell)
            if self._is_stopped:
                raise DeviceError("The check was stopped before it had a result. Run it again.")
            if not heard.row_count:
                raise DeviceError(f"No sample came. {self._explain(transport, heard)}")
        rate_hz = given_hz if isinstance(transport, StdinTransport) else heard.rate_hz
        return set_up(self._spec, heard, rate_hz) if rate_hz else Setup(analysed=self._spec.channels)

    def _hear(
        self, sensor: StreamSensor, transport: Transport, given_hz: float, tell: Callable[[str], None]
    ) -> Heard:
        def is_stopped() -> bool:
            return self._is_stopped

        heard = self._heard = _start_hearing(sensor)
        if isinstance(transport, SearchedPort):
            self._baud, heard = search_baud(transport, lambda: _start_hearing(sensor), tell, is_stopped)
            self._heard = heard
            if not heard.row_count:
                return heard
        tell("Reading the columns")
        if isinstance(transport, StdinTransport):
            survey.listen_to_pipe(transport, heard, given_hz, is_stopped)
        else:
            survey.listen(transport, heard, is_stopped)
        return heard

    def _searched_port(self, sensor: StreamSensor) -> SearchedPort | None:
        """A URL and a Bluetooth port have no speed that is ours to find."""
        if not isinstance(sensor, SerialSensor) or isinstance(sensor, BleSensor):
            return None
        if "baud" in self._spec.settings or "://" in sensor.port:
            return None
        return SearchedPort(sensor.port, USUAL_BAUDS[0], sensor.dtr, sensor.rts)

    def _explain(self, transport: Transport, heard: Heard) -> str:
        if heard.byte_count < _TELLING_BYTES and not heard.is_text:
            return transport.explain_silence() or "The device sends nothing. Check its power and cable."
        if heard.is_text:
            return (
                heard.decoder.problem or "The device sends text, but not lines of numbers. Check its program."
            )
        if isinstance(transport, SearchedPort):
            return "No usual baud rate gave samples. Give --set baud=N, or --set format=NAME for binary data."
        options = (
            "options 'baud' and 'format'" if isinstance(transport, SerialTransport) else "option 'format'"
        )
        return f"{heard.byte_count} bytes came, but no samples. Check the {options}."


def _start_hearing(sensor: StreamSensor) -> Heard:
    options = format_options(sensor)
    names = listed(options["channels"])
    # Only SerialPlot's frames cannot be read without their number of channels.
    count = int(names[0]) if len(names) == 1 and names[0].isdecimal() else len(names)
    whole = make_sensor(sensor.name, options | dict.fromkeys(("counter", "millis", "channels", "ecg"), ""))
    assert isinstance(whole, StreamSensor)
    decoder = whole.wire_decoder(count if sensor.format == "serialplot" else None, _ANY_RATE_HZ)
    if isinstance(decoder, ColumnDecoder):
        slow = tuple(each for each in listed(options["slow"]) if not each.isdecimal())
        decoder.choose(ColumnChoice(slow=slow, by_name=True, own_times=True))
    return Heard(decoder)
