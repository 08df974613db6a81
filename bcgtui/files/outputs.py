"""Names an output after its recording, and refuses a bad name before the work is done."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from bcgtui.files.recording.disk import is_being_recorded
from bcgtui_sdk import UsageError

_OTHER_FORMATS = (
    *(".edf", ".bdf", ".rec", ".hea", ".atr", ".lvm", ".xdf", ".xdfz", ".mat", ".npy", ".npz", ".h5"),
    *(".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".json", ".zip", ".gz", ".pdf", ".png", ".svg", ".docx"),
)


def stem_of(path: Path) -> str:
    """Give `night` for `night.edf`, and for `night.csv.gz` too."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def check_ending(kind: str, name: str) -> None:
    """Refuse a name for `--beats` or another export that promises a format which is not written."""
    right = {"report": ".html", "rr": ".txt"}.get(kind, ".csv")
    wrong = (*_OTHER_FORMATS, *((".csv", ".tsv") if kind == "report" else (".html", ".htm")))
    if (ending := Path(name).suffix.lower()) in wrong:
        raise UsageError(f"--{kind} cannot write the format {ending}. End the name '{name}' in {right}.")


def check_place(path: Path, may_replace: bool = True) -> None:
    """Refuse a path where no file can go, or whose file another run is writing."""
    if path.is_dir() or not path.parent.is_dir():
        raise UsageError(f"Cannot write {path}: its folder is missing, or it is a folder. Check the path.")
    if may_replace and is_being_recorded(path):
        raise UsageError(f"Another run is recording to {path}. Choose another name, or see: bcgtui runs")


def check_output(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse before the work is done, not after."""
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise UsageError(f"{path} is an input, and is never overwritten. Choose another name.")
    check_place(path)
    if path.exists() and not overwrite:
        raise UsageError(f"{path} exists. Choose another name, or add --force.")
