"""Start the process that works for a review. This file imports little, so both can load side by side."""

from __future__ import annotations

import os
import subprocess
import sys


def start_worker() -> subprocess.Popen[bytes]:
    """Start a process that waits for its request. It ends when its input closes."""
    return subprocess.Popen(
        # -P: a script among the user's recordings must not stand in for a library.
        [sys.executable, "-P", "-m", "bcgtui.review.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C is for the screen to handle
    )
