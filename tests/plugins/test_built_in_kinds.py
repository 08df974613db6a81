"""Every built-in measure and reader keeps the rules that it asks of others. Outputs: tests/publish."""

import zipfile

import numpy as np
import pytest
from scipy.io import wavfile

from bcgtui.registry import OWN_PACKAGE, registry
from bcgtui_sdk.conformance import check
from readers.layouts import FILES, lines, saved
from readers.test_damaged_files import SEEDS
from readers.test_formats import write_wfdb
from support import ROOT

# wfdb's own use of pandas.
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")


def own(catalogue):
    return [name for name, package in catalogue.packages.items() if package == OWN_PACKAGE]


def assert_all_checked(report):
    assert {each.status for each in report.outcomes} == {"passed"}, str(report)


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("Raw Data.csv", FILES["phyphox.csv"][1])


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """Sample files, by the name of the reader that is surest of them."""
    folder, by_reader = tmp_path_factory.mktemp("samples"), {}
    more = {"export.zip": saved(zipped), "plain.csv": ("t,seat,back\n" + lines("{s},{a},{b}")).encode()}
    for name, content in {**SEEDS, **more}.items():
        (folder / name).write_bytes(content)
    write_wfdb(folder)
    wavfile.write(folder / "bed.wav", 100, np.arange(2000, dtype="int16").reshape(-1, 2))
    for path in sorted([*folder.iterdir(), *(ROOT / "tests/recording/version-1").iterdir()]):
        surest = max(registry().readers, key=lambda each: each.claims(path, path.read_bytes()[:65_536]))
        by_reader.setdefault(surest.name, []).append(path)
    return by_reader


@pytest.mark.parametrize("name", own(registry().measures))
def test_every_measure_passes_every_rule(name):
    assert_all_checked(check(registry().measures[name]))


@pytest.mark.parametrize("name", own(registry().readers))
def test_every_reader_passes_every_rule(name, samples):
    for path in samples[name]:
        assert_all_checked(check(registry().readers[name], file=path))


@pytest.mark.parametrize("name", own(registry().outputs))
def test_no_output_is_even_made_without_a_url(name, monkeypatch):
    monkeypatch.setattr(registry().outputs[name], "__init__", None)
    report = check(registry().outputs[name])
    assert report.passed
    assert "Add --url" in str(report)
