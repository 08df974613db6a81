"""The readers tell a channel's role from its name by the same rules as live sensors."""

from bcgtui_sdk.roles import HEART_RATE, role_by_name

__all__ = ["HEART_RATE", "role_by_name"]
