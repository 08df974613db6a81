"""Runs the real command in a fork of a process that has loaded the slow libraries already.

Loading scipy, numba and the compiled trackers takes over a second, and the tests run the command hundreds
of times. Each run still has a process of its own, which imports the application and finds the plugins.
"""

import contextlib
import functools
import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile

FRESH = [sys.executable, "-m", "bcgtui"]
_LIMIT_S = 200
_LIBRARIES = "cattrs", "click", "edfio", "importlib.metadata", "pluggy", "scipy.signal"
_READ_AT_START = "PYTHON", "LD_", "LANG", "LC_", "TZ", "NUMBA_", "OPENBLAS_"


def _fixed_environment():
    """Give the variables that Python or a library may read as it starts."""
    return {key: value for key, value in os.environ.items() if key.startswith(_READ_AT_START)}


_USUAL = _fixed_environment()


def _can_fork(options):
    return sys.platform == "linux" and not options and _fixed_environment() == _USUAL


def run(arguments, cwd=None, input="", **options):
    """Run the command to its end, as `subprocess.run` does."""
    if not _can_fork(options):
        options |= {"cwd": cwd, "input": input, "capture_output": True, "text": True, "timeout": _LIMIT_S}
        return subprocess.run([*FRESH, *arguments], **options)
    with contextlib.ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile("w+")) for _ in range(3)]
        files[0].write(input)
        files[0].seek(0)
        with _Fork(arguments, [each.fileno() for each in files], cwd) as fork:
            code = fork.wait(_LIMIT_S)
        for each in files:
            each.seek(0)
        return subprocess.CompletedProcess(arguments, code, files[1].read(), files[2].read())


def start(arguments, prefix=(), **options):
    """Start the command with pipes for its output and errors, as `subprocess.Popen` does."""
    if prefix or not _can_fork(options):
        options |= {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([*prefix, *FRESH, *arguments], **options)
    (out, its_out), (errors, its_errors) = os.pipe(), os.pipe()
    fork = _Fork(arguments, [0, its_out, its_errors])
    os.close(its_out)
    os.close(its_errors)
    fork.stdout, fork.stderr = os.fdopen(out), os.fdopen(errors)
    return fork


class _Fork:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, streams, cwd=None):
        self.args, self.returncode = arguments, None
        self._news, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        request = [arguments, os.path.realpath(cwd or "."), dict(os.environ)]
        with theirs:
            socket.send_fds(_server(), [json.dumps(request).encode()], [*streams, theirs.fileno()])
        self.pid = int(self._news.recv(20))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.wait()

    def poll(self, wait_s=0):
        if self.returncode is None and select.select([self._news], [], [], wait_s)[0]:
            with self._news:
                self.returncode = int(self._news.recv(20))
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@functools.cache
def _server():
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        os.posix_spawn(
            sys.executable,
            [sys.executable, __file__],
            os.environ,
            file_actions=[(os.POSIX_SPAWN_DUP2, theirs.fileno(), 3)],
        )
    return ours


def _serve():
    """Answer requests until the tests end. Only a fork that is to be the command returns."""
    from bcgtui_sdk.presence.warm_up import warm_up

    for name in _LIBRARIES:
        importlib.import_module(name)
    warm_up()
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(fileno=3) as requests:
        while (message := socket.recv_fds(requests, 1 << 20, 4))[0]:
            if not os.fork():
                break
            for each in message[1]:
                os.close(each)
        else:
            os._exit(0)
    request, (*streams, news) = message[:2]
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if command := os.fork():
        _report(command, news, streams)
    os.close(news)
    return *json.loads(request), streams


def _report(command, news, streams):
    """Only a parent can learn an exit code, so each command has one that passes it on."""
    for each in streams:
        os.close(each)
    with contextlib.suppress(OSError):
        os.write(news, b"%d" % command)
        os.write(news, b"%d" % os.waitstatus_to_exitcode(os.waitpid(command, 0)[1]))
    os._exit(0)


def _become_command(arguments, cwd, environment, streams):
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    # Python's own stream objects remember whether the server's files could seek.
    sys.stdin = sys.__stdin__ = os.fdopen(0, closefd=False)
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", 1, errors="backslashreplace", closefd=False)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    sys.path[0], sys.argv[1:] = cwd, arguments
    runpy.run_module("bcgtui", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _become_command(*_serve())
