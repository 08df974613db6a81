"""A `--plugin` whose files misbehave on request. A file's text says how."""

import os
import time

import numpy as np

from bcgtui_sdk import Block, Channel, Reader, SourceInfo, hookimpl


class Toy(Reader):
    """Three flat seconds."""

    name = "toy"
    suffixes = (".toy",)

    @classmethod
    def claims(cls, path, head):
        return 100 * (path.suffix == ".toy")

    def __init__(self, path, rate_hz=None):
        self.path = path
        self.info = SourceInfo(name=path.name, channels=(Channel("bcg", 50),), samples=(150,), duration_s=3)

    def read(self):
        print("A plugin may print.")
        if self.path.read_text() == "crash":
            os._exit(7)
        # Where the test has left a gate, the first process to come says who it is, and waits to be killed.
        if (gate := self.path.with_suffix(".gate")).exists():
            gate.write_text(f"{os.getpid()} {os.getppid()}")
            gate.replace(gate.with_suffix(".held"))
            time.sleep(120)
        yield Block(np.zeros((150, 1)))


@hookimpl
def bcgtui_readers():
    return [Toy]
