"""Checks the tags of a MATLAB version 5 file, because scipy trusts them and can crash on a damaged one."""

from __future__ import annotations

import struct
import zlib
from pathlib import Path

import numpy as np

from bcgtui.files.readers.limits import MOST_LOADED_BYTES, check_unpacked

HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_TEXT_CLASS, _SPARSE_CLASS, _LAST_NUMBER_CLASS = 4, 5, 15
_COMPLEX = 0x800


class TagChecker:
    def __init__(self, path: Path, order: str) -> None:
        self._path = path
        self._order = order
        self._packed = path.stat().st_size
        self._unpacked = 0

    def check(self) -> None:
        for kind, body in self._elements(memoryview(self._path.read_bytes())[HEADER_BYTES:], padded=False):
            for inner, matrix in (
                self._elements(self._unpack(body)) if kind == _COMPRESSED else [(kind, body)]
            ):
                if inner != _MATRIX:
                    raise ValueError("a variable is not a matrix")
                self._matrix(matrix)

    def _unpack(self, body: memoryview) -> memoryview:
        unpacker = zlib.decompressobj()
        tag = unpacker.decompress(body, 8)
        size = struct.unpack(self._order + "II", tag)[1]
        self._unpacked += size
        check_unpacked(self._path, self._unpacked, self._packed, MOST_LOADED_BYTES)
        return memoryview(zlib.decompressobj().decompress(body, 8 + size))

    def _elements(self, data: memoryview, padded: bool = True) -> list[tuple[int, memoryview]]:
        elements, at = [], 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(self._order + "II", data, at)
            if kind >> 16:
                elements.append((kind & 0xFFFF, data[at + 4 : at + 4 + min(4, kind >> 16)]))
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError("it is cut short")
            elements.append((kind, data[at + 8 : at + 8 + size]))
            at += 8 + size + (-size % 8 if padded else 0)
        return elements

    def _matrix(self, body: memoryview) -> None:
        if not (parts := self._elements(body)):
            return
        flags = struct.unpack(self._order + "II", parts[0][1])[0]
        holds_values = _TEXT_CLASS <= flags & 0xFF <= _LAST_NUMBER_CLASS
        if holds_values and len(parts) < 4 + bool(flags & _COMPLEX) + 2 * (flags & 0xFF == _SPARSE_CLASS):
            raise ValueError("a matrix lacks its values")
        if flags & 0xFF <= _TEXT_CLASS:
            sizes = np.frombuffer(parts[1][1], self._order + "u4").astype(float)
            if not len(sizes) or sizes.prod() > max(len(body), 1 << 16):
                raise ValueError("a matrix is larger than its values")
        for kind, part in parts:
            if kind == _MATRIX and not holds_values:
                self._matrix(part)
            elif kind not in _PLAIN_TYPES:
                raise ValueError("a value has an unknown type")
