"""The compiled loops: against scipy, and the rules that keep numba's stored code right."""

import ast
import importlib
import inspect
import os
import subprocess
import sys
from pathlib import Path
from statistics import median_high

import numpy as np
import pytest
from scipy import ndimage, signal

import bcgtui
import bcgtui_sdk
from bcgtui_sdk import Body, Channel, dsp, loops
from bcgtui_sdk.breathing.breaths import _tops
from bcgtui_sdk.compiling import compiled
from bcgtui_sdk.simulation import plain_device

SDK = Path(bcgtui_sdk.__file__).parent
TREES = {
    ".".join(path.relative_to(SDK.parent).with_suffix("").parts): ast.parse(text)
    for path in SDK.rglob("*.py")
    if "from bcgtui_sdk.compiling import" in (text := path.read_text(encoding="utf-8"))
}
NOISE = np.random.default_rng(0).normal(size=(3, 180))


def marked(tree, *marks):
    functions = [each for each in tree.body if isinstance(each, ast.FunctionDef)]
    return [each for each in functions if any(ast.unparse(mark) in marks for mark in each.decorator_list)]


def signatures():
    """For each compiled function: the sets of types that it has been called with."""
    functions = [
        getattr(importlib.import_module(module), each.name)
        for module, tree in TREES.items()
        for each in marked(tree, "compiled")
    ]
    ready = {each.__name__: inspect.getclosurevars(each).nonlocals["ready"] for each in functions}
    return {name: each.signatures if each else [] for name, each in ready.items()}


@pytest.mark.parametrize("count", [1, 2, 35, 180])
@pytest.mark.parametrize("tap_count", [1, 3, 9, 161])
def test_smoothing_mirrors_the_ends_as_often_as_the_taps_need(count, tap_count):
    values, taps = NOISE[1:, :count], NOISE[0, :tap_count].copy()
    assert loops.smooth(values, taps) == pytest.approx(ndimage.correlate1d(values, taps, mode="reflect"))


@pytest.mark.parametrize("depth", [0.1, 1.0, 3.0])
def test_the_tops_of_breaths_are_the_prominent_peaks(depth):
    for band in NOISE:
        tops = signal.find_peaks(band, prominence=depth)[0]
        assert len(tops)
        places = tops + dsp.peak_offset(band[tops - 1], band[tops], band[tops + 1])
        found, period = _tops(band, depth)
        assert found == pytest.approx(places)
        assert period == pytest.approx(median_high(np.diff(places)) if len(places) > 2 else 0)


@pytest.mark.parametrize("module", TREES)
def test_compiled_code_holds_no_constant_of_another_file(module):
    """numba would keep the old value when that file changes."""
    imports = [each for each in TREES[module].body if isinstance(each, ast.ImportFrom)]
    foreign = {name.asname or name.name for each in imports for name in each.names} - {"loops"}
    for function in marked(TREES[module], "compiled", "inner", "inner_sum"):
        used = {each.id for line in function.body for each in ast.walk(line) if isinstance(each, ast.Name)}
        assert not used & foreign, function.name


def test_no_recording_makes_a_function_compile_a_second_time():
    for scenario, count, rate_hz in (("pump", 1, 50), ("postures", 3, 100), ("irregular", 2, 250)):
        device = plain_device(Body(scenario, 1), tuple(Channel(f"c{n}", rate_hz) for n in range(count)))
        samples = np.concatenate([next(device) for _ in range(60)])
        for hindsight in (False, True):
            bcgtui.analyze(samples, rate_hz, hindsight=hindsight)
    assert {name: found for name, found in signatures().items() if len(found) != 1} == {}


def test_warming_up_readies_every_compiled_function():
    code = (
        "from bcgtui_sdk.presence.warm_up import warm_up; warm_up(); import runpy, sys;"
        "print([name for name, found in runpy.run_path(sys.argv[1])['signatures']().items() if not found])"
    )
    done = subprocess.run([sys.executable, "-c", code, __file__], capture_output=True, text=True, check=True)
    assert done.stdout == "[]\n"


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is elsewhere")
def test_a_function_runs_where_its_code_cannot_be_stored(tmp_path):
    (script := tmp_path / "twice.py").write_text(
        f"from {compiled.__module__} import compiled\n@compiled\ndef twice(x): return 2 * x\nprint(twice(21))"
    )
    # A file stands where each folder would be, which stops root too.
    (blocked := tmp_path / "__pycache__").touch()
    environment = {**os.environ, "XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": str(blocked)}
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, env=environment)
    assert (done.stdout, done.stderr) == ("42\n", "")


def test_a_function_runs_when_its_stored_code_is_damaged_or_cannot_be_written(tmp_path):
    (script := tmp_path / "twice.py").write_text(
        f"from {compiled.__module__} import compiled\n@compiled\ndef twice(x): return 2 * x\nprint(twice(21))"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "code")}

    def output():
        done = subprocess.run([sys.executable, script], capture_output=True, text=True, env=environment)
        return done.stdout + done.stderr

    assert output() == "42\n"
    (stored,) = tmp_path.rglob("*.nbc")
    # A power cut leaves such a file.
    stored.write_bytes(b"")
    assert output() == "42\n"
    assert stored.stat().st_size
    stored.unlink()
    stored.mkdir()
    assert output() == "42\n"
