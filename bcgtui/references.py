"""Names of release 0.1. They live in `bcgtui.scoring`."""

from bcgtui.scoring import *  # noqa: F403
from bcgtui.scoring import Scorer as Bench  # noqa: F401
