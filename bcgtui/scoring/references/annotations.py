"""Beat annotations in PhysioNet's WFDB format."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from bcgtui.scoring.references.truth import Truth
from bcgtui_sdk import FileError, import_extra

_SUFFIXES = (".atr", ".ann", ".qrs", ".gqrs", ".sqrs", ".wqrs", ".xqrs")
# All other symbols mark rhythms, noise, comments and the parts of a wave.
_BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
_END_MARK = b"\0\0"


def is_annotation_file(path: Path) -> bool:
    """An annotator may have any name, so a file beside a record's header is known by its end mark too."""
    suffix = path.suffix.lower()
    if suffix in _SUFFIXES:
        return True
    if suffix in (".dat", ".mat", ".edf", ".bdf") or not path.with_suffix(".hea").is_file():
        return False
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(_END_MARK)))
        return file.read() == _END_MARK


def read_annotations(path: Path, rate_hz: float | None) -> Truth:
    """`rate_hz` serves where neither the file nor a header beside it states one."""
    wfdb = import_extra("wfdb", "formats", "Reading WFDB annotations")
    if not path.read_bytes().endswith(_END_MARK):
        raise FileError(
            f"{path} is incomplete, or holds no WFDB annotations. Check that it was copied whole."
        )
    try:
        found = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
    except Exception as error:  # the library lets any error out of a damaged file
        raise FileError(f"Cannot read the annotations in {path}: {error}. Check the file.") from error
    if not (rate_hz := found.fs or rate_hz):
        raise FileError(
            f"{path} counts samples but states no rate. Put the record's .hea file beside it, or give --rate."
        )
    is_beat = np.array([symbol in _BEAT_SYMBOLS for symbol in found.symbol], bool)
    return Truth(path.name, "annotations", np.unique(found.sample[is_beat]) / float(rate_hz))
