"""NumPy's own files. Nothing is ever unpickled."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bcgtui.files.readers.archives import ZIP, checked_members
from bcgtui.files.readers.limits import MOST_LOADED_BYTES, damage_explained
from bcgtui.files.readers.tabular.model import Table, Tracks
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.variables import Variable, Workspace

_FORMAT = "a NumPy array of numbers"
_MAGIC = b"\x93NUMPY"


class NumpyReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        return 70 * (head.startswith(_MAGIC) or (head.startswith(ZIP) and b".npy" in head[:400]))

    def load(self, path: Path) -> Table | Tracks:
        return numpy_variables(path).recording()


def numpy_variables(path: Path) -> Workspace:
    with path.open("rb") as file:
        packed = file.read(len(ZIP)) == ZIP
    texts: dict[str, list[str]] = {}
    with damage_explained(path, _FORMAT):
        if not packed:
            variables = list(_variables("", lambda: _mapped(path)))
        else:
            checked_members(path, MOST_LOADED_BYTES)
            with np.load(path, allow_pickle=False) as archive:
                arrays = {name: np.asarray(archive[name]) for name in archive.files}
            variables = [each for name in arrays for each in _variables(name, arrays[name].view)]
            texts = {name: each.ravel().tolist() for name, each in arrays.items() if each.dtype.kind == "U"}
    return Workspace(path, "NumPy", variables, texts)


def _mapped(path: Path) -> Any:
    """Mapped anew for each piece, so that the pages of a long file are let go."""
    with damage_explained(path, _FORMAT):
        return np.load(path, mmap_mode="r", allow_pickle=False)


def _variables(name: str, opened: Callable[[], Any]) -> Iterator[Variable]:
    array = opened()
    for field in array.dtype.names or [None]:
        part = array[field] if field else array

        def fetch(where: tuple[slice, ...], field: str | None = field) -> Any:
            values = (opened()[field] if field else opened())[where]
            is_date = values.dtype.kind == "M"
            return (values - np.datetime64(0, "s")) / np.timedelta64(1, "s") if is_date else values

        if part.dtype.kind in "iufM":
            yield Variable(field or name, part.shape, fetch)
