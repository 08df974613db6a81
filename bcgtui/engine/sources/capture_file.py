"""The format of `--capture`: JSON lines, with a header and then what the link did. See docs/capture.md."""

from __future__ import annotations

import contextlib
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from bcgtui_sdk import FileError
from bcgtui_sdk.transports.stream import TransportEvent

Kind: TypeAlias = Literal["open", "data", "lost", "end", "rate", "stop", TransportEvent]

VERSION = 1
_VERSION_KEY = "bcgtui_capture"
_KINDS = get_args(Kind)
_LONGEST_LINE = 1 << 24
_LONGEST_S = 366 * 86_400
_SECRET_OPTION = re.compile("passw|passphrase|pwd|secret|token|api_?key|credential", re.IGNORECASE)
_URL_PASSWORD = re.compile(r"(://[^/:@\s]*):\S*@")


@dataclass(frozen=True, kw_only=True)
class Header:
    sensor: str
    options: Mapping[str, str]
    start_unix_s: float
    follows_clock: bool = True
    """False where arrival times did not size the gaps, as for a pipe."""
    simulated: bool = False
    duration_s: float | None = None
    """The run's `--duration`. It took no samples past that."""
    software: str = ""


class Entry(NamedTuple):
    time_s: float
    kind: Kind
    data: bytes = b""
    text: str = ""
    rate_hz: float = 0.0


def without_passwords(text: str, options: Mapping[str, str]) -> str:
    """Take out the password of any URL, and the values of secret options."""
    for key, value in options.items():
        if value and _SECRET_OPTION.search(key):
            text = text.replace(value, "***")
    return _URL_PASSWORD.sub(r"\1@", text)


def header_line(header: Header) -> bytes:
    options = {
        key: without_passwords(value, {})
        for key, value in header.options.items()
        if not _SECRET_OPTION.search(key)
    }
    return _line({_VERSION_KEY: VERSION, **asdict(replace(header, options=options))})


def entry_line(entry: Entry) -> bytes:
    details = {"hex": entry.data.hex(), "text": entry.text, "rate_hz": entry.rate_hz}
    details = {key: value for key, value in details.items() if value}
    return _line({"time_s": entry.time_s, "event": entry.kind, **details})


def is_capture(path: Path) -> bool:
    start = b'{"%b"' % _VERSION_KEY.encode()
    with contextlib.suppress(OSError):
        if path.is_file():  # reading a pipe would take its bytes
            with path.open("rb") as file:
                return file.read(len(start)) == start
    return False


def read_header(path: Path) -> Header:
    _, line = next(_lines(path), (0, ""))
    if _VERSION_KEY not in line:
        raise FileError(
            f"{path} is no capture. Give a file that --capture wrote. "
            f"To watch a recording, write: bcgtui monitor {path}"
        )
    try:
        fields = json.loads(line)
        if (version := _typed(fields[_VERSION_KEY], int)) != VERSION:
            raise FileError(
                f"{path} is a capture of version {version}, and this bcgtui reads version {VERSION}. "
                "Install a newer bcgtui."
            )
        duration_s = fields.get("duration_s")
        return Header(
            sensor=_typed(fields["sensor"], str),
            options={key: _typed(value, str) for key, value in _typed(fields["options"], dict).items()},
            start_unix_s=_number(fields["start_unix_s"], 1e10),
            follows_clock=_typed(fields.get("follows_clock", True), bool),
            simulated=_typed(fields.get("simulated", False), bool),
            duration_s=None if duration_s is None else _number(duration_s, math.inf),
        )
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise _damage(path, 1) from error


def read_entries(path: Path, note: Callable[[str], None] = lambda _: None) -> Iterator[Entry]:
    """Yield what follows the header. Raise `FileError` on reaching a damaged line."""
    lines, latest_s = _lines(path), 0.0
    next(lines, None)
    for number, line in lines:
        try:
            entry = _entry(json.loads(line))
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            if line.endswith("\n") or len(line) >= _LONGEST_LINE:
                raise _damage(path, number) from error
            note(f"The last line of {path} is cut off, and was left out.")
            return
        # Other threads write `rate` and `lost`, so those may come a little late.
        if entry.kind == "data":
            if entry.time_s < latest_s:
                raise _damage(path, number)
            latest_s = entry.time_s
        yield entry


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            lines = enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1)
            yield from ((number, line) for number, line in lines if line.strip())
    except OSError as error:
        raise FileError(f"Cannot read the capture {path}: {error.strerror}. Check the path.") from error


def _entry(fields: Any) -> Entry:
    if (kind := fields["event"]) not in _KINDS:
        raise ValueError(kind)
    return Entry(
        _number(fields["time_s"], _LONGEST_S),
        kind,
        bytes.fromhex(fields["hex"]) if kind == "data" else b"",
        _typed(fields.get("text", ""), str),
        _number(fields["rate_hz"], math.inf) if kind == "rate" else 0.0,
    )


def _typed(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise TypeError(value)
    return value


def _number(value: Any, limit: float) -> float:
    if not 0 <= value < limit:
        raise ValueError(value)
    return float(value)


def _damage(path: Path, number: int) -> FileError:
    advice = "Get a new copy" + (", or delete that line and all after it." if number > 1 else ".")
    return FileError(f"The capture {path} is damaged in line {number:,}. {advice}")


def _line(fields: Mapping[str, object]) -> bytes:
    return json.dumps(fields).encode() + b"\n"
