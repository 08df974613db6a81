"""What a decoder gave, in a form that does not depend on how blocks were joined."""

import math

from bcgtui_sdk import Block


def timeline(decoder, *pieces):
    """Rows as lists with None for NaN, and gaps as they are."""
    found = []
    for piece in pieces:
        for item in decoder.feed(piece):
            if isinstance(item, Block):
                found += [
                    [None if math.isnan(each) else each for each in row] for row in item.samples.tolist()
                ]
            else:
                found.append(item)
    return found


def values(decoder, *pieces, rate_hz=50):
    """The first channel, with "lost" for each sample that a gap stands for."""
    found = []
    for item in timeline(decoder, *pieces):
        found += item[:1] if isinstance(item, list) else ["lost"] * round(item.duration_s * rate_hz)
    return found


def lines(*items):
    return "".join(f"{item}\r\n" for item in items).encode()
