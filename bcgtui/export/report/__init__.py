"""The report of a recording: one HTML file that needs no network."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from bcgtui_sdk import Item, import_extra

if TYPE_CHECKING:
    from bcgtui.analysis.result import Result
    from bcgtui.scoring import Comparison


def require_libraries() -> None:
    for module in ("jinja2", "matplotlib"):
        import_extra(module, "report", "--report")


def render(
    result: Result,
    items: Iterable[Item],
    comparison: Comparison | None = None,
    unscored: str = "",
    excluded: str = "",
    is_night: bool = False,
) -> str:
    """`items` is the recording once more, for the average beat. `unscored` is why a reference failed.

    `excluded` names the file of spans that the scores leave out. `is_night` puts the night first,
    also for a short recording.
    """
    require_libraries()
    from bcgtui.export.report.page import page

    return page(result, items, comparison, unscored, excluded, is_night)
