"""Prints the table of `docs/internals/performance.md`, and exits with 1 if a target is missed.

python -m benchmarks [offline] [live] [review] [ward]
"""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks import live, offline, review, ward

PARTS = {"offline": offline.rows, "live": live.rows, "review": review.rows, "ward": ward.rows}

holds = True
print("| Work | Measured | Figure | Target | |\n|---|---|---|---|---|")
with tempfile.TemporaryDirectory() as folder:
    os.environ["BCGTUI_RUNS"] = f"{folder}/runs"
    for part in sys.argv[1:] or PARTS:
        for row in PARTS[part](Path(folder)):
            print(row, flush=True)
            holds &= row.holds
sys.exit(not holds)
