"""The conformance kit: holds a sensor or a detector to the rules that the core relies on."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from bcgtui_sdk.conformance import detector_rules, sensor_rules
from bcgtui_sdk.conformance.detector_trial import DetectorTrial
from bcgtui_sdk.conformance.report import Outcome, Report, apply
from bcgtui_sdk.conformance.sensor_trial import SensorTrial
from bcgtui_sdk.detector import Detector
from bcgtui_sdk.errors import UsageError
from bcgtui_sdk.options import format_value, parse_options
from bcgtui_sdk.sensor import Sensor

__all__ = ["Outcome", "Report", "check"]


def check(
    plugin: type[Sensor] | type[Detector],
    settings: Mapping[str, object] | None = None,
    *,
    device: bool = False,
    only: Collection[str] = (),
) -> Report:
    """Check a sensor or detector class. In a test, write `check(Pillow).assert_passed()`.

    `settings` are its options. A sensor is checked through its emulator, unless `device` is true or
    the settings give a `port` or a `device`. `only` names the rules to apply, if not all.
    """
    given = {key: format_value(value) for key, value in (settings or {}).items()}
    if isinstance(plugin, type) and issubclass(plugin, Sensor):
        sensor = parse_options(plugin, given, f"The sensor '{plugin.name}'")
        is_real = device or bool(given.get("port") or given.get("device"))
        outcomes = apply(sensor_rules.RULES, SensorTrial(sensor, is_real), only)
        return Report(plugin.name, "sensor", "the real device" if is_real else "its emulator", outcomes)
    if isinstance(plugin, type) and issubclass(plugin, Detector):
        options = parse_options(plugin.options_class, given, f"The detector '{plugin.name}'")
        trial = DetectorTrial(plugin, options)
        subject = f"{trial.duration_s} s of simulated signal"
        return Report(plugin.name, "detector", subject, apply(detector_rules.RULES, trial, only))
    raise UsageError(f"Cannot check {plugin!r}. Give the class of a sensor or a detector.")
