"""What the first screen of a review waits for."""

import subprocess
import sys


def test_the_screen_loads_without_the_analysis():
    code = "import sys, bcgtui.cli.review, bcgtui.ui.review.app; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "bcgtui.scoring.scores" in loaded.split()
    assert {"bcgtui.analysis.pipeline", "bcgtui.scoring.comparing"}.isdisjoint(loaded.split())
