"""The fast JSON of a result's long lists."""

import json
import tracemalloc

import numpy as np
import pytest

from bcgtui.export.json_rows import rows_text
from bcgtui_sdk.events import Beat, ChannelVitals, Vitals, to_json


def vitals(count, name="mat", **more):
    return [
        Vitals(at, "ok", 61.5, channels=tuple(ChannelVitals(name, 4.2, None, True) for _ in range(8)), **more)
        for at in range(count)
    ]


@pytest.mark.parametrize(
    "rows",
    [
        [Beat(1.5, None, 0.9), Beat(np.float64(2.5), 1.0, float("nan"))],
        vitals(2),
        vitals(2, "Rücken"),
        vitals(2, 'a, "readings": {}'),
        vitals(2, readings={"temp": 21.5}, values={"rmssd_ms": None}),
    ],
)
def test_the_text_is_that_of_the_json_module(rows):
    assert rows_text(rows) == json.dumps(to_json(rows))


def test_writing_leaves_the_rows_as_small_as_they_were():
    rows_text(vitals(1))
    rows = vitals(1000)
    tracemalloc.start()
    try:
        rows_text(rows)
        kept_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    # Without the copies it is over 500 for each row.
    assert kept_bytes / len(rows) < 50
