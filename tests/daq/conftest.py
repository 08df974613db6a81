import pytest

from devices.nidaqmx_stand_in import StandIn


@pytest.fixture
def daq(tmp_path, monkeypatch):
    return StandIn(tmp_path, monkeypatch)
