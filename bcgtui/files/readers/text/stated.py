"""What the lines above a table state in words."""

from __future__ import annotations

import re
from collections.abc import Sequence

from bcgtui.files.readers.text.cells import decimal_mark

_VALUE = r"(?P<value>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_BETWEEN = r"[\s_]*[(\[]?(?P<before>[a-zµ/]{1,9})?[)\]]?[\s:=,;\"']{1,12}"
_AFTER = r"[\s,;\"]{0,4}(?P<after>[a-zµ]+)?"
_RATE = re.compile(
    r"(?<![a-z])(?:(?:sampl(?:e|ing)|scan|acquisition)[ _-]?(?:rate|freq(?:uency)?)|sampled at|fs|srate|"
    rf"sfreq|odr|abtastrate|samples per second){_BETWEEN}{_VALUE}{_AFTER}",
    re.IGNORECASE,
)
# These may as well be of a filter, the mains or a serial link.
_VAGUE_RATE = re.compile(
    rf"(?:(?<![a-z])data[ _-]?rate|^\W*(?:rate|frequency)){_BETWEEN}{_VALUE}{_AFTER}", re.IGNORECASE
)
_NO_RATE_UNITS = {"ms", "bpm", "g", "dps", "baud", "bd", "bps", "kbps", "bit", "bits", "bit/s", "kbit", "mhz"}
_STEP = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _-]?(?:interval|period)|^\W*interval|delta[ _]?t|dt)"
    rf"{_BETWEEN}{_VALUE}{_AFTER}",
    re.IGNORECASE,
)
_PER = re.compile(rf"^\W*{_VALUE} ?(?:samples/s(?:ec)?|sps|(?P<after>[a-zµ]+)/sample)\b", re.IGNORECASE)
_STEP_UNITS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisec", "milliseconds"), 1e3),
    **dict.fromkeys(("us", "µs", "usec", "µsec", "microsec", "microseconds"), 1e6),
}
_LABELS = re.compile(r"\W*(?:labels?|ChannelTitle)\s*:?=\s*(.+)", re.IGNORECASE)


def stated_rate(lines: Sequence[str]) -> float | None:
    """The sample rate in Hz, if the lines state exactly one."""
    rates = _rates(lines, _RATE, _STEP, _PER) or _rates(lines, _VAGUE_RATE)
    return rates.pop() if len(rates) == 1 else None


def is_rate_vague(lines: Sequence[str]) -> bool:
    """Whether no line says in so many words that it is the rate of the samples."""
    return not _rates(lines, _RATE, _STEP, _PER)


def _rates(lines: Sequence[str], *patterns: re.Pattern[str]) -> set[float]:
    rates = set()
    for line in lines:
        if not (match := next(filter(None, (each.search(line[:500]) for each in patterns)), None)):
            continue
        is_rate = match.re in (_RATE, _VAGUE_RATE)
        digits = match["value"]
        # "1,000 Hz" is a thousand: nobody samples a waveform once a second to three decimals.
        grouped = is_rate and "," in digits and not decimal_mark(digits)
        value = float(digits.replace(",", "" if grouped else "."))
        units = [(match.groupdict().get(group) or "").lower() for group in ("after", "before")]
        if is_rate or (match.re is _PER and not units[0]):
            if not set(units) & _NO_RATE_UNITS:
                rates.add(1e3 * value if "khz" in units else value)
        elif value and (per_s := max(_STEP_UNITS.get(unit, 0.0) for unit in units)):
            rates.add(per_s / value)
    return {float(f"{rate:.9g}") for rate in rates}


def stated_labels(lines: Sequence[str]) -> list[str]:
    """Names in a line such as `# Labels:= BCG`, or LabChart's `ChannelTitle=`."""
    found = next(filter(None, map(_LABELS.fullmatch, lines)), None)
    if not found:
        return []
    return re.split(r"\s*[\t,;]\s*" if re.search("[\t,;]", found[1]) else r"\s+", found[1].strip())
