"""How much memory an object holds. Unlike the size of the process, this is the same on every run."""

from __future__ import annotations

import gc
import sys
from types import FunctionType, ModuleType

import numpy as np


def held_bytes(root: object) -> int:
    """The size of all that `root` and the attributes of its class lead to, short of modules and code."""
    waiting = [root, *(value for kind in type(root).__mro__[:-1] for value in vars(kind).values())]
    seen: dict[int, object] = {}
    while waiting:
        each = waiting.pop()
        if id(each) in seen or isinstance(each, type | ModuleType | FunctionType):
            continue
        seen[id(each)] = each
        # A view keeps the whole of its base alive.
        waiting += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return sum(map(sys.getsizeof, seen.values()))
