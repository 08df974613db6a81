"""Runs the real command in a fork of a process that has loaded the slow libraries already.

Loading scipy, numba and the compiled trackers takes over a second, and the tests run the command hundreds
of times. Each run still has a process of its own, which imports the application and finds the plugins.
"""

import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

_LIMIT_S = 200
_STREAMS = "in", "out", "err"
_lock = threading.Lock()
_servers = []


def _fixed_environment():
    """Give the variables that Python or a library may read as it starts."""
    return {key: value for key, value in os.environ.items() if not key.startswith(("BCGTUI_", "PYTEST_"))}


_USUAL = _fixed_environment()


def run_forked(arguments, cwd=None, input="", **others):
    """Do as `subprocess.run` does. Give None where only a fresh process would behave right."""
    is_usual = sys.platform == "linux" and not others and _fixed_environment() == _USUAL
    if not (is_usual and _lock.acquire(blocking=False)):
        return None
    try:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        server = _servers.pop() if _servers else subprocess.Popen([sys.executable, __file__], **pipes)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in").write_text(input)
            request = [arguments, str(Path(cwd or ".").absolute()), dict(os.environ), folder]
            print(json.dumps(request), file=server.stdin, flush=True)
            code = int(server.stdout.readline())
            _servers.append(server)
            texts = (Path(folder, name).read_text() for name in _STREAMS[1:])
            return subprocess.CompletedProcess(arguments, code, *texts)
    finally:
        _lock.release()


def _serve():
    import scipy.signal  # noqa: F401

    from bcgtui_sdk.presence.warm_up import warm_up

    warm_up()
    with os.fdopen(os.dup(0)) as requests:
        for line in requests:
            if not (child := os.fork()):
                return json.loads(line)
            os.write(1, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    sys.exit()


def _become_command(arguments, cwd, environment, folder):
    for number, name in enumerate(_STREAMS):
        opened = os.open(Path(folder, name), os.O_WRONLY | os.O_CREAT if number else os.O_RDONLY)
        os.dup2(opened, number)
        os.close(opened)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    sys.path[0], sys.argv[1:] = cwd, arguments
    signal.alarm(_LIMIT_S)
    runpy.run_module("bcgtui", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _become_command(*_serve())
