"""The rules for sensors.

A sensor is checked through its emulator. To test a lost link, the kit closes the emulator.
`--set port=...`, `--set device=...` or `--device` checks the real device instead, without the rules marked
*Emulator*. A sensor with no emulator, such as `lsl`, needs `--device` for all but the first two rules.
"""

from __future__ import annotations

import time
from collections.abc import Callable

from bcgtui_sdk.conformance import refusals, sensor_bytes, sensor_data
from bcgtui_sdk.conformance.report import Breach, Rule
from bcgtui_sdk.conformance.sensor_trial import HANG_S, SensorTrial, within
from bcgtui_sdk.errors import DeviceError
from bcgtui_sdk.sensor import Sensor

PROMPT_S = 1.0
LOSS_S = 5.0
_TRIES = 3


def _options(trial: SensorTrial) -> None:
    def use(sensor: Sensor) -> None:
        sensor_data.check_channels(sensor.describe())
        sensor.link()

    refusals.try_options(trial.sensor, use)


def _waiting(trial: SensorTrial) -> None:
    trial.need_emulator("A real device cannot be told to fall silent.")

    def attempt() -> float:
        # So slow an emulator is a device that has nothing to say.
        with trial.session(speed=0.001) as session:
            session.open()
            return max(timed(session.read) for _ in range(3))

    require_prompt("read()", attempt)


def _close(trial: SensorTrial) -> None:
    def attempt() -> float:
        with trial.session() as session:
            session.close()
            session.open()
            session.wait_for_samples()
            return max(timed(session.close), timed(session.close))

    require_prompt("close()", attempt)


def _reopen(trial: SensorTrial) -> None:
    with trial.session() as session:
        for _ in range(2):
            session.open()
            session.wait_for_samples()
            session.close()


def _lost_link(trial: SensorTrial) -> None:
    trial.need_emulator("The kit cannot pull a real cable. Pull it during: bcgtui monitor")
    with trial.session() as session:
        assert session.emulator is not None
        session.open()
        session.wait_for_samples()
        within(HANG_S, "The emulator's close()", session.emulator.close)
        deadline_s, is_last = time.monotonic() + LOSS_S, False
        try:
            while not is_last:
                is_last = time.monotonic() > deadline_s
                session.read()
        except DeviceError:
            session.close()
            return
    raise Breach(f"{LOSS_S:g} s after the emulator was closed, read() had raised nothing.")


def timed(call: Callable[[], object]) -> float:
    """Return the seconds that a call takes."""
    start_s = time.monotonic()
    call()
    return time.monotonic() - start_s


def require_prompt(what: str, attempt: Callable[[], float]) -> None:
    """A busy machine may hold up any one call. A slow driver is slow every time."""
    taken_s = []
    for _ in range(_TRIES):
        taken_s.append(attempt())
        if taken_s[-1] <= PROMPT_S:
            return
    raise Breach(f"{what} took {min(taken_s):.1f} s at best, and may take {PROMPT_S:g} s.")


RULES: tuple[Rule[SensorTrial], ...] = (
    Rule(
        "channels",
        "Each channel has its own name, a rate and a sound range.",
        "Correct the Channel in describe(), which must not touch the device.",
        sensor_data.declaration,
        passes_when="Names are unique and have no comma. Rates, roles, ranges and scales are valid.",
    ),
    refusals.rule(_options, needs="channels"),
    Rule(
        "decoding",
        "Bytes give the same samples however they are cut, and damage is got over.",
        "Make decoding the exact reverse of encoding: mind byte order and sign. A Decoder of your own "
        "must keep unfinished bytes for the next feed(), and search for the sync after damage.",
        sensor_bytes.decoding,
        needs="channels",
        passes_when="*Emulator.* The decoder gives back what was encoded, however the bytes are split. It "
        "recovers from a start inside a packet, a lost byte and noise. Samples that are lost "
        "with a byte leave a `Gap`. Teleplot can leave a channel one sample behind, which gives "
        "only a note.",
    ),
    Rule(
        "samples",
        "The samples match the declared channels.",
        "Return Block(samples), a row for each sample and a column for each channel, or correct describe().",
        sensor_data.samples,
        needs="channels",
        passes_when="Blocks have a column for each channel. With a declared range, they hold whole numbers "
        "within it. An emulator's samples have no gaps.",
    ),
    Rule(
        "rate",
        "Samples come at the declared rate, within 2%.",
        "Declare the true rate, report lost samples as a Gap, and let an emulator keep to its speed.",
        sensor_data.rate,
        needs="samples",
        passes_when="The measured sample rate is within 2% of the declared one.",
    ),
    Rule(
        "simulation",
        "The simulated heart beats at its true rate.",
        "In simulate(), take the times from sample_times() at the declared rate.",
        sensor_data.simulation,
        needs="samples",
        passes_when="*Emulator.* The simulated beats fit the samples at the declared rate, and not at "
        "another.",
    ),
    Rule(
        "waiting",
        "read() returns promptly while the device is silent.",
        "Give the driver a timeout of about 0.1 s, and return an empty list when nothing came.",
        _waiting,
        needs="samples",
        passes_when="*Emulator.* While the device is silent, `read` returns within 1 s.",
    ),
    Rule(
        "close",
        "close() is prompt, and can be called at any time and again.",
        "Let close() do nothing where nothing is open, and never wait for the device in it.",
        _close,
        needs="samples",
        passes_when="`close` returns within 1 s. It works before `open`, and twice in a row.",
    ),
    Rule(
        "reopen",
        "After close(), open() brings samples again.",
        "Make the connection in open(), not in __init__, and let go of all of it in close().",
        _reopen,
        needs="samples",
        passes_when="After `close`, `open` brings samples again.",
    ),
    Rule(
        "lost-link",
        "A lost link is reported.",
        "Catch the driver's error in read(), and raise DeviceError with the next step for the user.",
        _lost_link,
        needs="samples",
        passes_when="*Emulator.* Within 5 s of the loss, `read` raises `DeviceError`.",
    ),
)
