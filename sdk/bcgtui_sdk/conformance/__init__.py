"""The conformance kit: checks a plugin against the rules that the core relies on."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path

from bcgtui_sdk.conformance import detector_rules, measure_rules, output_rules, reader_rules, sensor_rules
from bcgtui_sdk.conformance.detector_trial import DetectorTrial
from bcgtui_sdk.conformance.measure_trial import MeasureTrial
from bcgtui_sdk.conformance.report import Outcome, Report, apply
from bcgtui_sdk.conformance.sensor_trial import SensorTrial
from bcgtui_sdk.detector import Detector
from bcgtui_sdk.errors import FileError, UsageError
from bcgtui_sdk.measure import Measure
from bcgtui_sdk.options import Options, format_value, parse_options
from bcgtui_sdk.output import Output
from bcgtui_sdk.reader import Reader
from bcgtui_sdk.sensor import Sensor

__all__ = ["Outcome", "Report", "check"]


def check(
    plugin: type[Sensor] | type[Detector] | type[Measure] | type[Reader] | type[Output],
    settings: Mapping[str, object] | None = None,
    *,
    device: bool = False,
    only: Collection[str] = (),
    file: str | Path | None = None,
    url: str | None = None,
) -> Report:
    """Check a plugin's class. In a test, write `check(Pillow).assert_passed()`.

    `settings` are its options. A sensor is checked through its emulator, unless `device` is true or
    the settings give a `port` or a `device`. `only` names the rules to apply, if not all.
    A reader needs a sample `file`, and an output a `url` to send to. Without them, the rules that
    need them are not checked.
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
    if not (isinstance(plugin, type) and issubclass(plugin, Measure | Reader | Output)):
        raise UsageError(
            f"Cannot check {plugin!r}. Give the class of a sensor, detector, measure, reader or output."
        )
    parse_options(Options, given, f"The plugin '{plugin.name}'")
    if issubclass(plugin, Measure):
        outcomes = apply(measure_rules.RULES, MeasureTrial(plugin), only)
        return Report(plugin.name, "measure", "simulated seconds", outcomes)
    if issubclass(plugin, Reader):
        path = None if file is None else Path(file)
        if path and not path.is_file():
            raise FileError(f"There is no file {path}. Name a file in the reader's format.")
        outcomes = apply(reader_rules.RULES, reader_rules.ReaderTrial(plugin, path), only)
        return Report(plugin.name, "reader", path.name if path else "files of other formats", outcomes)
    # The report does not repeat the URL, which may hold a secret.
    outcomes = apply(output_rules.RULES, output_rules.OutputTrial(plugin, url), only)
    return Report(plugin.name, "output", "the given URL" if url else "no URL", outcomes)
