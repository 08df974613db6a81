"""Turns plain loops into machine code with numba, where numpy would need many small calls.

numba is imported when the first such function is called. It keeps the code on disk, and compiles it again
only when the function's own file changes. So a compiled function uses no constant of another file.
It does not check indices either. Set `NUMBA_BOUNDSCHECK=1` and a new `NUMBA_CACHE_DIR` to test them.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# Dividing by zero gives infinity, as in numpy.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_ANY_ORDER = {"reassoc", "contract"}

_unregistered: list[tuple[Callable[..., Any], set[str] | bool]] = []
_lock = threading.Lock()


def compiled(function: F) -> F:
    """Mark a function that Python calls. Give it the same types each time, or it is compiled again."""
    ready: Any = None

    @wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal ready
        if ready is None:
            ready = _load(function, arguments)
        return ready(*arguments)

    return cast(F, call)


def _load(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    import numba
    from numba.extending import register_jitable

    with _lock:
        while _unregistered:
            helper, fastmath = _unregistered.pop()
            register_jitable(fastmath=fastmath, forceinline=True, **_OPTIONS)(helper)
    types = tuple(map(numba.typeof, arguments))
    # Stored code only saves time. There may be no folder for it, a full disk, or a file cut short.
    for is_damaged in (False, True):
        with contextlib.suppress(Exception):
            stored = numba.njit(cache=True, **_OPTIONS)(function)
            if is_damaged:
                stored.recompile()  # which forgets the stored code
            stored.compile(types)
            return stored
    return numba.njit(**_OPTIONS)(function)


def inner(function: F) -> F:
    """Mark a function that only compiled functions call."""
    _unregistered.append((function, False))
    return function


def inner_sum(function: F) -> F:
    """Mark an inner function that may add in any order. The processor then adds several terms at once."""
    _unregistered.append((function, _ANY_ORDER))
    return function
