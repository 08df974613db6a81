"""Builds and steers the stand-in for NI's driver library (nidaqmx.c).

Its signal is a clock: ai0 and ai1 together count the samples since the machine started, so a test
can tell just which samples it got. ai7 lies beyond the range.
"""

import ctypes
import ctypes.util
import functools
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from support import require

COUNTS_A_STEP = 4
"""One step of its 14-bit converter, in the counts of a 16-bit grid."""


@functools.cache
def _build():
    require(sys.platform == "linux" and shutil.which("cc"), "Linux and a C compiler")
    require(importlib.util.find_spec("nidaqmx"), "the 'ni' extra")
    # An installed driver would be found first, and the tests would run somebody's hardware.
    require(not ctypes.util.find_library("nidaqmx"), "a machine without the NI driver")
    folder = tempfile.TemporaryDirectory(prefix="nidaqmx")
    library, source = Path(folder.name, "libnidaqmx.so"), Path(__file__).with_name("nidaqmx.c")
    flags = ["-shared", "-fPIC", "-Wall", "-Werror", "-Wl,-soname,libnidaqmx.so"]
    subprocess.run(["cc", *flags, "-o", library, source], check=True)
    # The loader reads its path only at start-up. Once loaded, the library is found by its name.
    return folder, ctypes.CDLL(str(library))


def sample_numbers(counts):
    """Which samples these rows are, from the columns of ai0 and ai1."""
    return np.rint((counts[:, 0] + 8000 * counts[:, 1]) / COUNTS_A_STEP).astype(int)


class StandIn:
    """What is plugged in, for this process and those that it starts. Dev1 is there at first."""

    def __init__(self, folder, monkeypatch):
        built, self._library = _build()
        self._path, self._devices, self._change = folder / "devices", {}, 0
        monkeypatch.setenv("STAND_IN_DAQ", str(self._path))
        monkeypatch.setenv("LD_LIBRARY_PATH", built.name, prepend=os.pathsep)
        forget_driver(monkeypatch)
        self.plug("Dev1")

    @property
    def open_tasks(self):
        return self._library.stand_in_open_tasks()

    def plug(self, name, state="ok", serial=0x1A2B3C):
        """Plug a device in, or change its state.

        overflow, silent: the running task fails in this way, and a new one works.
        late: reads time out, and the samples wait. cut-short: reads time out half way.
        fixed-clock: it has only one rate. fast-clock: it runs 10% faster than it says.
        """
        self._change += 1
        self._devices[name] = f"{name} {serial} {state} {self._change}\n"
        self._write()

    def unplug(self, name):
        del self._devices[name]
        self._write()

    def _write(self):
        draft = self._path.with_suffix(".new")
        draft.write_text("".join(self._devices.values()))
        draft.replace(self._path)


def forget_driver(monkeypatch):
    """Make nidaqmx look for its library afresh, and forget what it finds when the test ends."""
    from nidaqmx._lib import lib_importer

    for name in ("_windll", "_cdll", "_encoding"):
        monkeypatch.setattr(lib_importer, name, None)
