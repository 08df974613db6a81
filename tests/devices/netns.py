"""A network namespace with nothing in it but loopback, for libraries that listen on every interface."""

import shutil
import subprocess
import sys
from functools import cache

from support import require

_UNSHARE = ["unshare", "--user", "--map-root-user", "--net"]
# Discovery by multicast needs a route, and loopback has none of its own.
_SET_UP = 'ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && exec "$@"'


@cache
def _is_possible():
    if sys.platform != "linux" or not (shutil.which("unshare") and shutil.which("ip")):
        return False
    return subprocess.run([*_UNSHARE, "sh", "-c", _SET_UP, "sh", "true"], capture_output=True).returncode == 0


def isolated(*command):
    """The command line that runs `command`, and all that it starts, in a fresh namespace."""
    require(_is_possible(), "unshare, ip and the right to make a network namespace")
    return [*_UNSHARE, "sh", "-c", _SET_UP, "sh", *map(str, command)]


def run_isolated(*command, **options):
    """Run a command in a fresh namespace. It must succeed."""
    done = subprocess.run(isolated(*command), capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def assert_isolated():
    """For the program inside to call before it loads such a library."""
    links = subprocess.run(["ip", "-o", "link", "show", "up"], capture_output=True, text=True, check=True)
    (loopback,) = links.stdout.splitlines()
    assert "LOOPBACK,MULTICAST" in loopback, "not in a namespace made by `isolated`"
