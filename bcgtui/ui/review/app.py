"""Run the review's screen, and draw it again when the analysis has news."""

from __future__ import annotations

from bcgtui.review.review import Review
from bcgtui.ui.base import LiveApp
from bcgtui.ui.review.screen import ReviewScreen

_POLL_S = 0.05


class ReviewApp(LiveApp[None]):
    """Show one recording until the user quits, or the recording turns out to be unreadable."""

    def __init__(self, review: Review, ascii_only: bool = False) -> None:
        super().__init__(ascii_only)
        self.review = review
        self.main = ReviewScreen(review)

    def get_default_screen(self) -> ReviewScreen:
        return self.main

    def on_mount(self) -> None:
        self.set_interval(_POLL_S, self.read_news)

    def read_news(self) -> None:
        if self.review.poll():
            self.main.show_news()
        if self.review.failure:
            self.exit()
