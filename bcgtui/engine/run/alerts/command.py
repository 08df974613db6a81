"""Calls the user's `--on-alert` command, on a thread of its own and with no shell."""

from __future__ import annotations

import contextlib
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable

from bcgtui.engine.messages import LAST_CALLS_S
from bcgtui.text import counted
from bcgtui_sdk import UsageError
from bcgtui_sdk.events import Alert

_LIMIT_S = 15.0
_MOST_WAITING = 1000
_KEPT_ERROR_BYTES = 300
_TICK_S = 0.05
_SHELL_WORDS = ("|", "||", "&", "&&", ";", "<", ">", ">>")


def split_command(text: str, is_windows: bool = sys.platform == "win32") -> list[str]:
    """Split a command at its spaces, outside quotes. On Windows, `\\` and `'` are parts of a path."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if is_windows:
        lexer.escape, lexer.quotes = "", '"'
    try:
        # No shell has been over a profile.
        return [os.path.expanduser(word) for word in lexer]  # noqa: PTH111 (Path would rewrite a URL)
    except ValueError as error:
        raise UsageError(f"Cannot read the --on-alert command: {error}. Check its quotes.") from None


def check_command(text: str | None) -> list[str]:
    """Give the words of a command, or none. Raises `UsageError` if it cannot work."""
    words = split_command(text or "")
    if word := next((each for each in words if each in _SHELL_WORDS), None):
        raise UsageError(f"--on-alert uses no shell, so '{word}' cannot work. Put the command in a script.")
    if words and not (program := shutil.which(words[0])):
        raise UsageError(f"--on-alert cannot run '{words[0]}'. Check its path, and that it is executable.")
    return [program, *words[1:]] if words and program else []


class AlertCommand:
    """Makes one call at a time, in the order of the alerts."""

    def __init__(self, words: list[str], run_name: str, warn: Callable[[str], None]) -> None:
        self._words = words
        self._run_name = run_name
        self._warn = warn
        self._waiting: deque[Alert] = deque(maxlen=_MOST_WAITING)
        self._changed = threading.Condition()
        self._dropped = 0
        self._end_s: float | None = None
        self._thread = threading.Thread(target=self._run, name="on alert", daemon=True)

    def offer(self, alert: Alert) -> None:
        """Queue a call. A full queue loses its oldest, so that the present state is always told."""
        with self._changed:
            self._dropped += len(self._waiting) == self._waiting.maxlen
            self._waiting.append(alert)
            self._changed.notify()
            if self._thread.ident is None:
                self._thread.start()

    def close(self) -> None:
        """Make the calls that still wait, for a limited time."""
        with self._changed:
            self._end_s = time.monotonic() + LAST_CALLS_S
            self._changed.notify()
        if self._thread.ident is not None:
            self._thread.join(LAST_CALLS_S + 1)

    def _is_too_late(self) -> bool:
        return self._end_s is not None and time.monotonic() > self._end_s

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._end_s is not None)
                alert = self._waiting.popleft() if self._waiting and not self._is_too_late() else None
                dropped, self._dropped = self._dropped + (0 if alert else len(self._waiting)), 0
            if dropped:
                self._warn(f"The --on-alert command is too slow, and missed {counted(dropped, 'alert')}.")
            if alert is None:
                return
            if problem := self._call(alert):
                self._warn(f"The --on-alert command failed for '{alert.rule}': {problem}")

    def _call(self, alert: Alert) -> str:
        """Run the command once. Give what went wrong, or nothing."""
        line = json.dumps({**alert.to_json(), "name": self._run_name}, allow_nan=False) + "\n"
        try:
            process = _start(self._words)
        except (OSError, ValueError) as error:
            return f"it could not start. {error}"
        said = bytearray()
        talker = threading.Thread(target=_talk, args=(process, line.encode(), said), daemon=True)
        talker.start()
        deadline_s = time.monotonic() + _LIMIT_S
        while process.poll() is None:
            if time.monotonic() > deadline_s or self._is_too_late():
                _kill(process)
                return "it did not finish in time, and was ended."
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_TICK_S)
        if not process.returncode:
            return ""
        # Not for long: a program that it started may hold the pipe open.
        talker.join(1)
        last_words = " ".join(said.decode(errors="replace").split())
        return f"its exit code was {process.returncode}. {last_words}".rstrip()


def _start(words: list[str]) -> subprocess.Popen[bytes]:
    """Start it away from our terminal. It then cannot write there, and Ctrl-C does not reach it."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW
    return subprocess.Popen(
        words,
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        start_new_session=True,
        creationflags=flags,
    )


def _talk(process: subprocess.Popen[bytes], line: bytes, said: bytearray) -> None:
    """Hand over the event, and keep only the end of what the command says."""
    assert process.stdin is not None
    assert process.stderr is not None
    with contextlib.suppress(OSError), process.stdin:  # it need not read
        process.stdin.write(line)
    with contextlib.suppress(OSError), process.stderr:
        while data := process.stderr.read(65_536):
            said[:] = (said + data)[-_KEPT_ERROR_BYTES:]


def _kill(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)  # with all that it started
        process.wait(0.5)
