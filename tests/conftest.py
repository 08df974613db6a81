import gc
import os
import tempfile

# Before numpy loads: tests run side by side, and idle BLAS threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Compile once, before the workers start. A test in real time cannot wait for that."""
    if not hasattr(config, "workerinput"):
        from bcgtui_sdk.presence.warm_up import warm_up

        warm_up()


def pytest_collection_finish():
    """As the command does, keep the garbage collector from looking at the libraries again and again."""
    gc.set_threshold(100_000)
    gc.freeze()


@pytest.fixture(autouse=True)
def _own_folders(monkeypatch):
    """Keep each test's runs and profiles apart from the user's. A socket's path must be short."""
    with tempfile.TemporaryDirectory(prefix="bcg", ignore_cleanup_errors=True) as folder:
        monkeypatch.setenv("BCGTUI_RUNS", f"{folder}/runs")
        monkeypatch.setenv("BCGTUI_PROFILES", f"{folder}/profiles.toml")
        yield
