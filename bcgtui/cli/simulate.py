"""`bcgtui simulate`"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from bcgtui.cli import shared, streams
from bcgtui.engine.sources.sensor_feed import describe_sensor, make_sensor
from bcgtui.files.outputs import check_output
from bcgtui.files.recording.recorder import Recorder
from bcgtui.files.recording.target import check_target
from bcgtui.registry import blaming
from bcgtui.saving import write_text
from bcgtui_sdk import Block, Body, Channel, Item, ReferenceBeat, Sensor, UsageError, channel_groups
from bcgtui_sdk.simulation import digitise

_ECG_MV_A_COUNT = 0.001
_ECG_RANGE = (-32768, 32767)


@click.command("simulate", cls=shared.Command)
@click.argument("sensor_name", metavar="SENSOR")
@click.option(
    "-o", "--out", "name", required=True, metavar="FILE", help="Write to this .edf, .bdf or .csv file."
)
@shared.body_options
@shared.duration_option(default=120.0, help="How many seconds to simulate. Default: 120.")
@click.option("--ecg", is_flag=True, help="Add the matching ECG as a channel.")
@shared.set_option
@shared.rate_option
@shared.force_option
def command(
    sensor_name: str,
    name: str,
    scenario: str,
    seed: int,
    duration_s: float,
    ecg: bool,
    settings: dict[str, str],
    rate_hz: float | None,
    force: bool,
) -> None:
    """Write a simulated recording of SENSOR. The true beats are saved in it, and in NAME.beats.csv."""
    sensor, body = make_sensor(sensor_name, settings, rate_hz), Body(scenario, seed)
    info = describe_sensor(sensor, simulated=True)
    if not info.channels:
        raise UsageError(f"'{sensor_name}' gets its channels from the device. Set them, and give --rate.")
    # `Sensor.simulate` gives only the first group.
    channels = [info.channels[each] for each in channel_groups(info.channels)[0]]
    rate_hz = channels[0].rate_hz
    if ecg:
        channels.append(
            Channel("ecg", rate_hz, unit="mV", role="ecg", digital_range=_ECG_RANGE, scale=_ECG_MV_A_COUNT)
        )
    simulation = {"simulation.scenario": scenario, "simulation.seed": str(seed)}
    info = replace(info, channels=tuple(channels), settings={**info.settings, **simulation})
    if warning := check_target(name, info.channels, force, duration_s):
        streams.say(f"Warning: {warning}")
    check_output(Path(name).with_suffix(".beats.csv"), force)
    recorder = Recorder(name, info, overwrite=force, warn=streams.say)
    for item in _items(sensor, body, rate_hz, duration_s, ecg):
        recorder.write(item)
    recorder.close()
    beats_s, beats_path = body.beats_s(duration_s), recorder.paths[0].with_suffix(".beats.csv")
    write_text(beats_path, ["time_s\n", *(f"{time_s:.4f}\n" for time_s in beats_s)])
    streams.say(f"Wrote {recorder.paths[0]} (simulated), and its {len(beats_s)} true beats to {beats_path}.")


def _items(sensor: Sensor, body: Body, rate_hz: float, duration_s: float, ecg: bool) -> Iterator[Item]:
    done, wanted = 0, max(1, round(duration_s * rate_hz))
    with blaming("sensor", sensor.name):
        for samples in sensor.simulate(body):
            samples = samples[: wanted - done]
            time_s = np.arange(done, done + len(samples) + 1) / rate_hz
            if ecg:
                samples = np.column_stack(
                    [samples, digitise(body.ecg_mv(time_s[:-1]) / _ECG_MV_A_COUNT, _ECG_RANGE)]
                )
            yield from map(ReferenceBeat, body.beats_s(time_s[-1], time_s[0]).round(4).tolist())
            yield Block(samples)
            if (done := done + len(samples)) >= wanted:
                return
