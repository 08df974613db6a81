"""MATLAB files: up to version 7 through scipy, and 7.3 through h5py."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from bcgtui.files.readers.limits import MOST_LOADED_BYTES, check_unpacked, damage_explained
from bcgtui.files.readers.matlab_tags import HEADER_BYTES, TagChecker
from bcgtui.files.readers.tabular.model import Table, Tracks
from bcgtui.files.readers.tabular.source import TableReader
from bcgtui.files.readers.variables import Variable, Workspace
from bcgtui_sdk import import_extra

_DEEPEST = 6
_MOST_VARIABLES = 10_000
_MOST_TEXT = 1 << 16


class MatlabReader(TableReader):
    @classmethod
    def claims(cls, path: Path, head: bytes) -> int:
        is_marked = head.startswith(b"MATLAB ") and head[126:128] in (b"IM", b"MI")
        # Version 4 has no mark at all.
        return 70 * is_marked or 20 * (path.suffix.lower() == ".mat" and b"\0" in head[:4])

    def load(self, path: Path) -> Table | Tracks:
        return matlab_variables(path).recording()


def matlab_variables(path: Path) -> Workspace:
    found = _Walk(path)
    return Workspace(path, "MATLAB", found.variables, found.texts)


class _Walk:
    """Gathers the numbers and texts of a file, wherever they are nested."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.variables: list[Variable] = []
        self.texts: dict[str, list[str]] = {}
        with path.open("rb") as file:
            header = file.read(HEADER_BYTES)
        with damage_explained(path, "a MATLAB file"):
            if header[124:] in (b"\x00\x02IM", b"\x02\x00MI"):
                self._h5py = import_extra("h5py", "formats", "Reading MATLAB 7.3 files")
                with self._h5py.File(path, "r") as file:
                    self._walk_hdf5(file, "", 0)
                sizes = sum(8 * each.length * each.width for each in self.variables)
                check_unpacked(path, sizes, 8 * path.stat().st_size)
            else:
                self._load_whole(header)

    def _load_whole(self, header: bytes) -> None:
        from scipy.io import loadmat

        size = self._path.stat().st_size
        check_unpacked(self._path, size, size, MOST_LOADED_BYTES)
        if 0 not in header[:4]:
            TagChecker(self._path, "<" if header[126:] == b"IM" else ">").check()
        with self._path.open("rb") as file:
            for name, value in loadmat(file).items():
                if not name.startswith("__"):
                    self._walk(value, name, 0)

    def _walk(self, value: Any, name: str, depth: int) -> None:
        if not isinstance(value, np.ndarray) or depth > _DEEPEST or len(self.variables) > _MOST_VARIABLES:
            return
        if value.dtype.kind in "iuf":
            self.variables.append(Variable(name, value.shape, value.__getitem__))
        elif value.dtype.kind == "U":
            self.texts.setdefault(name, []).extend(text.strip() for text in value.ravel().tolist())
        elif value.dtype.names or value.dtype.kind == "O":
            for number, item in enumerate(value.ravel()[:_MOST_VARIABLES], 1):
                is_text = isinstance(item, np.ndarray) and item.dtype.kind == "U"
                own = name if value.size == 1 or is_text else f"{name} {number}"
                for field in value.dtype.names or [""]:
                    self._walk(item[field] if field else item, f"{own}.{field}" if field else own, depth + 1)

    def _walk_hdf5(self, node: Any, name: str, depth: int) -> None:
        if depth > _DEEPEST or len(self.variables) > _MOST_VARIABLES:
            return
        if isinstance(node, self._h5py.Group):
            for key in node:
                # A link or an external dataset could lead to any other file.
                if not key.startswith("#") and isinstance(node.get(key, getlink=True), self._h5py.HardLink):
                    self._walk_hdf5(node[key], f"{name}.{key}" if name else key, depth + 1)
            return
        if (
            node.external
            or node.is_virtual
            or "MATLAB_empty" in node.attrs
            or "MATLAB_object_decode" in node.attrs
        ):
            return
        kind = node.attrs.get("MATLAB_class", b"")
        if kind in (b"char", "char"):
            if node.size < _MOST_TEXT:
                rows = np.atleast_2d(node[()].T).tolist()
                self.texts.setdefault(name, []).extend("".join(map(chr, row)).strip() for row in rows)
        elif self._h5py.check_ref_dtype(node.dtype) and node.size < _MOST_VARIABLES:
            for number, reference in enumerate(node[()].ravel(), 1):
                item = node.file[reference]
                is_text = item.attrs.get("MATLAB_class") in (b"char", "char")
                self._walk_hdf5(item, name if is_text or node.size == 1 else f"{name} {number}", depth + 2)
        elif node.dtype.kind in "iuf":
            place = node.name

            def fetch(where: tuple[slice, ...]) -> Any:
                with damage_explained(self._path, "a MATLAB file"), self._h5py.File(self._path, "r") as file:
                    return file[place][where]

            self.variables.append(Variable(name, node.shape, fetch))
