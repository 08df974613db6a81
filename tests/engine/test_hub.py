"""What a screen gets from a run's hub."""

from bcgtui.engine.messages import Status, Trend
from bcgtui.engine.run.hub import Hub
from bcgtui_sdk.events import Vitals
from support import only


def test_the_trend_follows_an_analysis_that_lags_behind_the_reading():
    hub = Hub()
    screen = hub.subscribe(is_screen=True)
    hub.take(screen, 0)
    for first_s, end_s in ((1, 6), (6, 21), (21, 22), (22, 41), (41, 41)):
        hub.publish([*(Vitals(time_s, "ok") for time_s in range(first_s, end_s)), Status(time_s=40)])
    assert [len(each.states) for each in only(Trend, hub.take(screen, 0))] == [5, 20, 40]
