"""The analogue inputs of a National Instruments device, through the nidaqmx package."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from bcgtui_sdk.data import Block, Floats, Gap
from bcgtui_sdk.errors import BcgtuiError, DeviceError, UsageError, import_extra
from bcgtui_sdk.sensor import Link
from bcgtui_sdk.simulation import digitise

Terminals: TypeAlias = Literal["diff", "rse", "nrse", "default"]

_PAUSE_S = 0.04
_WAIT_S = 0.06
# The host may stall this long before a sample is lost.
_BUFFER_S = 120
# A rate that is off puts the heart rate off by as much.
_RATE_TOLERANCE = 0.001

_TIMED_OUT = -200284
_OVERFLOWS = (-200279, -200361)  # the driver's buffer, and the device's own
_RESERVED = (-50103, -200022)
_BAD_SETTINGS = (-200170, -200077, -200081)  # no such input, a value out of range, too fast


@dataclass(frozen=True)
class DaqDevice:
    """An NI device of this machine."""

    name: str
    product: str
    serial_number: int
    """0 for a device that has none."""


@dataclass(frozen=True)
class Converter:
    """The whole numbers in which voltages from `-range_v` to `range_v` are delivered.

    Raw codes mean something else on each device, so the driver's calibrated volts are put on this
    grid. It loses nothing while it has at least as many bits as the device.
    """

    range_v: float = 10.0
    bits: int = 16

    @property
    def digital_range(self) -> tuple[int, int]:
        return -(1 << self.bits - 1), (1 << self.bits - 1) - 1

    @property
    def scale(self) -> float:
        """Volts for each count."""
        return self.range_v / (1 << self.bits - 1)

    def counts(self, volts: Floats) -> Floats:
        return digitise(volts / self.scale, self.digital_range)


def list_devices() -> list[DaqDevice]:
    """The devices that are there now. Raises `UsageError` with no nidaqmx, `DeviceError` with no driver."""
    nidaqmx = _nidaqmx()
    try:
        listed = list(nidaqmx.system.System.local().devices)
    except nidaqmx.errors.DaqError as error:
        raise DeviceError(f"The NI-DAQmx driver fails: {_first_line(error)} Restart its services.") from error
    except (nidaqmx.errors.Error, OSError) as error:  # a missing driver is no DaqError
        raise DeviceError(
            "The NI-DAQmx driver is not installed, or does not run on this system. "
            "Install it from NI, or use a serial ADC: --set port=PORT"
        ) from error
    devices = []
    for device in listed:
        with contextlib.suppress(nidaqmx.errors.DaqError):  # unplugged since it was listed
            devices.append(DaqDevice(device.name, device.product_type, device.serial_num))
    return devices


class DaqLink(Link):
    """Samples inputs such as `ai0` on the device's own clock, as the counts of `converter`.

    Once opened it keeps to that device, by its serial number, whatever name it returns under.
    """

    def __init__(
        self,
        device: str,
        inputs: Sequence[str],
        rate_hz: float,
        converter: Converter | None = None,
        terminals: Terminals = "default",
    ) -> None:
        self.device = device
        self._inputs = tuple(inputs)
        self._rate_hz = rate_hz
        self._converter = converter or Converter()
        self._terminals = terminals
        self._serial_number = 0
        self._task: Any = None
        self._reader: Any = None
        self._read_at = 0.0

    def open(self) -> None:
        if not self.device:
            raise UsageError(
                "Say what to open: --set device=Dev1 for an NI DAQ, or --set port=PORT for a serial ADC. "
                "With no device, add --emulate."
            )
        self.close()
        found, nidaqmx = self._find(), _nidaqmx()
        self.device = found.name
        try:
            self._start(nidaqmx)
        except BaseException as error:
            self.close()  # a task left behind would keep the device reserved
            if isinstance(error, nidaqmx.errors.Error):
                raise self._explain(error) from error
            raise
        self._serial_number = found.serial_number

    def read(self) -> Sequence[Block | Gap]:
        if self._task is None:
            raise DeviceError(f"{self.device} is not open.")
        time.sleep(max(0, self._read_at + _PAUSE_S - time.monotonic()))
        try:
            return self._read()
        except _nidaqmx().errors.Error as error:
            raise DeviceError(f"Lost {self.device}: {_first_line(error)} Check the cable.") from error

    def close(self) -> None:
        task, self._task, self._reader = self._task, None, None
        if task is not None:
            with contextlib.suppress(Exception):  # an unplugged device may fail to close, and is gone anyway
                task.close()

    def take_over(self, hung: Self) -> None:
        self._serial_number = hung._serial_number

    def explain_silence(self) -> str:
        return f"{self.device} is there but sends no samples. Unplug it and plug it in again."

    def _find(self) -> DaqDevice:
        devices = list_devices()
        if self._serial_number:
            # Whatever has the old name now may belong to someone else's bed.
            for device in devices:
                if device.serial_number == self._serial_number:
                    return device
            raise DeviceError(
                f"The device that was {self.device} (serial number {self._serial_number:X}) "
                "is not plugged in. Check the cable."
            )
        for device in devices:
            if device.name.lower() == self.device.lower():
                return device
        names = ", ".join(f"{device.name} ({device.product})" for device in devices[:6])
        found = f"Devices found: {names}." if devices else "No NI device was found."
        raise DeviceError(f"There is no NI device {self.device}. Plug it in, or choose another. {found}")

    def _start(self, nidaqmx: ModuleType) -> None:
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        self._task = task = nidaqmx.Task()
        for name in self._inputs:
            task.ai_channels.add_ai_voltage_chan(
                f"{self.device}/{name}",
                terminal_config=nidaqmx.constants.TerminalConfiguration[self._terminals.upper()],
                min_val=-self._converter.range_v,
                max_val=self._converter.range_v,
            )
        task.timing.cfg_samp_clk_timing(
            self._rate_hz,
            sample_mode=nidaqmx.constants.AcquisitionType.CONTINUOUS,
            samps_per_chan=round(_BUFFER_S * self._rate_hz),
        )
        # The driver takes the nearest rate that the device has, and says nothing.
        if abs((actual_hz := task.timing.samp_clk_rate) / self._rate_hz - 1) > _RATE_TOLERANCE:
            raise UsageError(
                f"{self.device} cannot sample at {self._rate_hz:g} Hz, only at {actual_hz:g} Hz. "
                "Choose another rate or another device."
            )
        self._reader = AnalogMultiChannelReader(task.in_stream)
        task.start()
        self._read_at = time.monotonic()

    def _read(self) -> list[Block | Gap]:
        try:
            # Asking only for what is there, or for one sample, leaves a time-out nothing to cut short.
            volts = np.empty((len(self._inputs), max(1, self._task.in_stream.avail_samp_per_chan)))
            self._reader.read_many_sample(volts, volts.shape[1], _WAIT_S)
        except _nidaqmx().errors.DaqError as error:
            if error.error_code in _OVERFLOWS:
                return [self._restart()]
            if error.error_code != _TIMED_OUT:
                raise
            # If it is cut short all the same, which value belongs to which channel is not known.
            taken = getattr(error, "samps_per_chan_read", 0)
            return [Gap(taken / self._rate_hz, "read timed out")] if taken else []
        self._read_at = time.monotonic()
        return [Block(self._converter.counts(volts.T))]

    def _restart(self) -> Gap:
        """After an overflow the task gives nothing more, and all since the last read is lost."""
        lost_s = max(1 / self._rate_hz, time.monotonic() - self._read_at)
        self._task.stop()
        self._task.start()
        self._read_at = time.monotonic()
        return Gap(lost_s, "buffer overflow", exact=False)

    def _explain(self, error: Exception) -> BcgtuiError:
        code = getattr(error, "error_code", None)
        if code in _RESERVED:
            return DeviceError(f"{self.device} is in use. Close the program that has it, or see: bcgtui runs")
        if code in _BAD_SETTINGS:
            return UsageError(
                f"{self.device} cannot sample {', '.join(self._inputs)} ({self._terminals}, "
                f"±{self._converter.range_v:g} V, {self._rate_hz:g} Hz): {_first_line(error)} "
                "Check the options 'inputs', 'terminals' and 'range_v'."
            )
        return DeviceError(f"Cannot open {self.device}: {_first_line(error)} See: bcgtui doctor")


def _nidaqmx() -> ModuleType:
    return import_extra("nidaqmx", "ni", "An NI DAQ")


def _first_line(error: Exception) -> str:
    """The driver's messages run to a page."""
    line = str(error).strip().partition("\n")[0].partition(". ")[0].rstrip(".")
    code = getattr(error, "error_code", None)
    return f"{line} (NI error {code})." if code else f"{line}."
