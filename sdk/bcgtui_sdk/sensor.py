"""What a sensor plugin provides. The core adds threads, reconnecting, the watchdog and recording."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from bcgtui_sdk.data import Block, Channel, Floats, Gap, Marker, ReferenceBeat
from bcgtui_sdk.errors import UsageError
from bcgtui_sdk.options import Options
from bcgtui_sdk.simulation import Body, plain_device


class Link(ABC):
    """The connection to one device. Making it opens nothing. One thread at a time uses it."""

    corrupt_frames: int = 0
    """How many frames or lines were skipped as damaged, over all openings."""

    found_channels: Sequence[Channel] = ()
    """For a sensor that declares no channels: set these before returning the first block."""

    notes: Sequence[str] = ()
    """What the user should be told about `found_channels`, such as a rate that was measured."""

    line: Floats | None = None
    """For the screen alone: the newest row of what was reduced to the channels, such as pixels."""

    is_timed: bool = True
    """False where only the count gives the time, as for a pipe. It may then be silent, and is held back."""

    waits_for_device: bool = False
    """True if a `DeviceError` from the first `open` means "not there yet". The core then keeps trying."""

    @abstractmethod
    def open(self) -> None:
        """Connect, or raise `DeviceError`. After `close` it is called again, to reconnect."""

    @abstractmethod
    def read(self) -> Sequence[Block | Gap]:
        """Wait up to about 0.1 s and return what came, if anything. Raise `DeviceError` on a lost link."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the device at once. It may be called at any time, and more than once."""

    def take_over(self, hung: Self) -> None:  # noqa: B027
        """Copy what tells the device from others of its kind, before replacing a link that hangs."""

    def take_remarks(self) -> Sequence[Marker | ReferenceBeat]:
        """Return each new marker and reference beat once. It is called after each `read`.

        Their times are by the link's own count of samples and gaps, or by the clock of its `Block.times_s`.
        NaN means now.
        """
        return ()

    def take_warnings(self) -> Sequence[str]:
        """Return each new warning for the user once. It is called after each `read`."""
        return ()

    def explain_silence(self) -> str:
        """Why an open link may be giving no samples, and what to try."""
        return "The device sends nothing. Check its power and cable."

    def explain_rate(self, arriving_hz: float, declared_hz: float) -> str:
        """Say what limits the samples that arrive each second, and what to try, or return "" if nothing does.

        It may be called from another thread, and after `close`.
        """
        return ""


class Emulator(ABC):
    """A running imitation of a device, which the sensor's real driver can open."""

    settings: Mapping[str, str]
    """The options that point the sensor at it, such as a port."""

    @abstractmethod
    def close(self) -> None:
        """Stop, as if the cable were pulled."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@dataclass(frozen=True)
class Sensor(Options, ABC):
    """A kind of device. Subclass it as a frozen dataclass: its fields are its options.

    The first line of the docstring describes it in lists.
    """

    name: ClassVar[str]
    is_demo: ClassVar[bool] = False
    """`bcgtui demo` shows the first sensor that sets this."""

    @abstractmethod
    def describe(self) -> Sequence[Channel]:
        """Describe the channels without touching the device, or return none if only it can tell."""

    @abstractmethod
    def link(self) -> Link:
        """Make the connection, unopened. Import driver libraries here, not at the top of the module."""

    def simulate(self, body: Body) -> Iterator[Floats]:
        """Yield for ever, a fraction of a second at a time, the raw samples that this body would give."""
        return plain_device(body, self.describe())

    def emulate(self, body: Body, speed: float = 1.0) -> Emulator:
        """Start an emulator that runs at `speed` times real time, or at 0 as fast as it is read."""
        raise UsageError(f"The sensor '{self.name}' has no emulator. Connect the device, or try: bcgtui demo")


class Reference(ABC):
    """A live reference device, such as a chest strap. `--reference NAME:ADDRESS` makes one."""

    name: ClassVar[str]

    def __init__(self, address: str) -> None:
        self.address = address

    @abstractmethod
    def open(self) -> None:
        """Connect, or raise `DeviceError`. After `close` it is called again, to reconnect."""

    @abstractmethod
    def read(self) -> Sequence[float]:
        """Wait up to about 0.1 s and return the beat-to-beat intervals that came, in seconds."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the device at once. It may be called at any time, and more than once."""
