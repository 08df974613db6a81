"""Everything that the user asked of a run, as plain data that can be handed to another process."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class RunSpec:
    source: str
    settings: Mapping[str, str] = field(default_factory=dict)
    detector: str | None = None
    channels: tuple[str, ...] = ()
    rate_hz: float | None = None
    with_profiles: tuple[str, ...] = ()
    """Further devices."""
    capture: str | None = None
    replay: str | None = None
    emulate: bool = False
    simulated: bool = False
    """The device is an emulator in another process."""
    scenario: str = "rest"
    seed: int = 0
    record: str | None = None
    force: bool = False
    reference: str | None = None
    offset_s: float | None = None
    duration_s: float | None = None
    speed: float = 1.0
    name: str | None = None
    publish: tuple[str, ...] = ()
    alerts: tuple[str, ...] = ()
    """The user's rules."""
    on_alert: str | None = None
    subject: str | None = None
    user_notes: tuple[str, ...] = ()
    plugin_files: tuple[str, ...] = ()
    hold_at_end: bool = False
    """Stay at the end of a file until told to stop, so that a viewer can seek back."""
