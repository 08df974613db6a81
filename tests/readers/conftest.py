from dataclasses import dataclass

import numpy as np
import pytest

from bcgtui.files.opening import open_file
from bcgtui_sdk import Block, Gap, Marker, channel_groups


@dataclass
class Read:
    """All that a file gave."""

    info: object
    items: list

    def __post_init__(self):
        self.names = [channel.name for channel in self.info.channels]
        self.roles = [channel.role for channel in self.info.channels]
        self.rates = [channel.rate_hz for channel in self.info.channels]
        self.notes = " ".join(self.info.notes)
        self.left_out = dict(self.info.left_out)
        self.markers = [item for item in self.items if isinstance(item, Marker)]
        self.gaps, rows = [], 0
        for item in self.items:
            rows += len(item.samples) if isinstance(item, Block) and item.group == 0 else 0
            if isinstance(item, Gap):
                self.gaps.append((rows, round(item.duration_s, 6) if item.exact else None))

    def samples(self, group=0):
        width = len(channel_groups(self.info.channels)[group])
        blocks = [item.samples for item in self.items if isinstance(item, Block) and item.group == group]
        return np.concatenate([np.empty((0, width)), *blocks])


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Open a path, or text or bytes saved under `name`, with whichever reader claims it."""
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="saved.csv", rate_hz=None):
        path = content
        if isinstance(content, str | bytes):
            path = folder / name
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        source = open_file(path, rate_hz)
        return Read(source.info, list(source.read()))

    return read
