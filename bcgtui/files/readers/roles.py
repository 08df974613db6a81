"""Tells from a channel's name what kind of signal it is."""

from __future__ import annotations

import re

from bcgtui_sdk import Role

_ECG = re.compile(r"(?<![a-z])(ecg|ekg)", re.IGNORECASE)


def role_by_name(name: str, unit: str = "") -> tuple[Role, str]:
    """The role, and the reason for it where it is not vibration."""
    return ("ecg", "an ECG, by its name") if _ECG.search(name) else ("vibration", "")
