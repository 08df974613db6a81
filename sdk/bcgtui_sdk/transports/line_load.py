"""Measures how full a serial line is, to tell when its baud rate limits the sample rate."""

from __future__ import annotations

# A start bit, eight bits and a stop bit.
_BITS_A_BYTE = 10
_WINDOW_S = 3.0
# The share of the line that is in use when it is full. If samples are missing, less is enough to blame it.
_FULL = 0.97
_NEARLY_FULL = 0.9
# A board's clock is a few percent off at most. More than this comes from native USB, which has no baud rate.
_OVERFULL = 1.05
# Text grows when the values have more digits.
_HEADROOM = 1.2
_USUAL_BAUDS = (9600, 19_200, 38_400, 57_600, 115_200, 230_400, 460_800, 921_600, 1_500_000, 2_000_000)


class LineLoad:
    """Counts the bytes of the last few seconds. One thread may add while another asks."""

    def __init__(self, baud: int) -> None:
        self._baud = baud
        self._bits_a_second = 0.0
        self.restart()

    def restart(self) -> None:
        self._since_s: float | None = None
        self._byte_count = 0

    def add(self, byte_count: int, now_s: float) -> None:
        if not byte_count:
            return
        if self._since_s is None:
            self._since_s = now_s
            return
        self._byte_count += byte_count
        if now_s - self._since_s >= _WINDOW_S:
            self._bits_a_second = self._byte_count * _BITS_A_BYTE / (now_s - self._since_s)
            self._since_s, self._byte_count = now_s, 0

    def explain(self, arriving_hz: float, declared_hz: float) -> str:
        """Say that the baud rate is the limit, and which one is enough. Return "" if it is not the limit."""
        share = arriving_hz / declared_hz
        least = _NEARLY_FULL if share < 0.99 else _FULL
        if not (0 < share < 1.01 and least <= self._bits_a_second / self._baud <= _OVERFULL):
            return ""
        needed = _HEADROOM * self._bits_a_second / share
        enough = next((baud for baud in _USUAL_BAUDS if baud >= needed), None)
        less = "send fewer bytes: binary frames, fewer channels or a lower rate."
        step = f"Make the board {less}"
        if enough:
            step = f"Set the board to {enough:,} baud, and add --set baud={enough}. Or {less}"
        return (
            f"The baud rate is the limit: {self._baud:,} baud carries only about {arriving_hz:.0f} of these "
            f"samples a second. {step}"
        )
