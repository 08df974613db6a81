"""Decides when one alert is raised and cleared, so that it does not flap."""

from __future__ import annotations

# An alert that is back this soon takes twice as long to clear, up to the longest time.
_SOON_S = 600.0
_LONGEST_CLEAR_S = 300.0
# Seconds that counted towards raising are forgotten after this long with nothing known.
_FORGET_S = 60.0


class Latch:
    """Changes only after the opposite has held for a time. Seconds with nothing known do not count."""

    def __init__(self, raise_s: float, clear_s: float) -> None:
        self.is_active = False
        self._raise_s = raise_s
        self._clear_s = self._least_clear_s = clear_s
        self._opposite_s = self._unknown_s = 0.0
        self._quiet_s = _SOON_S

    def step(self, holds: bool | None, passed_s: float = 1.0, weight: float = 1.0) -> bool:
        """Take what is known now, and say whether the alert has changed. Weak evidence has less weight."""
        self._unknown_s = self._unknown_s + passed_s if holds is None else 0.0
        self._quiet_s += passed_s * (not (self.is_active or holds))
        if holds is None or holds == self.is_active:
            if holds is not None or (self._unknown_s >= _FORGET_S and not self.is_active):
                self._opposite_s = 0.0
            return False
        self._opposite_s += passed_s * weight
        # Rounded, since a sum of fractions can fall short by its last bit.
        if round(self._opposite_s, 6) < (self._raise_s if holds else self._clear_s):
            return False
        if holds:
            is_back = self._quiet_s < _SOON_S
            self._clear_s = min(2 * self._clear_s, _LONGEST_CLEAR_S) if is_back else self._least_clear_s
        self.is_active, self._opposite_s, self._quiet_s = holds, 0.0, 0.0
        return True
