"""The ward's screen, in Textual's test harness."""

import asyncio

import pytest

from bcgtui.config.spec import RunSpec
from bcgtui.engine.messages import Command
from bcgtui.engine.run.run import Run
from bcgtui.engine.service import directory
from bcgtui.engine.service.server import Server
from bcgtui.engine.service.ward_local import LocalWard
from bcgtui.ui.ward import app as ward_app
from bcgtui.ui.ward.app import WardApp
from bcgtui_sdk.events import Alert
from processes import on_linux
from ward.beds import offline_ward, overview, say

pytest.importorskip("paho.mqtt.client")

RACING = Alert(5, "heart_rate_bpm>120", True, "Too fast")


class User:
    def __init__(self, app, pilot):
        self.app, self.pilot, self.rings = app, pilot, 0
        app.bell = lambda: setattr(self, "rings", self.rings + 1)

    async def sees(self, *keys):
        """Press keys, and return the screen's text."""
        self.app.look()
        await self.pilot.press(*keys)
        for _ in range(4):
            await self.pilot.pause(0)
        self.strips = self.app.screen._compositor.render_strips()
        return "\n".join(strip.text for strip in self.strips)

    async def waits_for(self, *texts):
        async with asyncio.timeout(60):
            while not all(map((screen := await self.sees()).__contains__, texts)):
                await asyncio.sleep(0.3)
        return screen


def use(ward, script, size=(80, 24), **options):
    async def play():
        app = WardApp(ward, "Start one with: bcgtui monitor", **options)
        async with app.run_test(size=size, notifications=True) as pilot:
            await script(User(app, pilot))

    asyncio.run(play())


@pytest.fixture(autouse=True)
def _time_does_not_matter(monkeypatch):
    monkeypatch.setattr("bcgtui.engine.service.ward.STALE_S", 600)
    monkeypatch.setattr("bcgtui.engine.service.ward_broker._PATIENCE_S", 600)
    monkeypatch.setattr(ward_app, "_LEAST_RING_GAP_S", 0)


def ward_of(count):
    ward = offline_ward()
    for number in range(1, count + 1):
        for time_s in (1, 6, 11):
            say(ward, f"bed{number}/overview", overview(50 + number, time_s))
    return ward


def chosen(screen):
    return screen.partition("▸")[2].strip(" !").split()[0]


def test_an_alert_comes_first_rings_once_and_leaves_the_selection_on_its_bed(monkeypatch):
    ward = ward_of(40)

    async def script(user):
        assert "bed37" not in await user.sees("down")
        say(ward, "bed37/overview", overview(160, alerts=[RACING]))
        screen = await user.sees()
        assert screen.splitlines()[2].split()[:3] == ["!!", "bed37", "160"]
        assert any(each.style.reverse for each in user.strips[2]), "it must stand out with no colour"
        assert "1 needs attention, 1 new" in screen
        assert (chosen(screen), user.rings) == ("bed2", 1)
        screen = await user.sees("end")
        assert ("bed37" in screen, "1 needs attention" in screen, user.rings) == (False, True, 1)
        monkeypatch.setattr(ward_app, "_RING_EVERY_S", 0)
        screen = await user.sees("n", "a")
        assert (chosen(screen), user.rings > 1) == ("bed37", True)
        user.rings = 0
        assert "seen: Too fast" in await user.sees()
        assert user.rings == 0
        say(ward, "bed37/overview", overview(70))
        assert "attention" not in await user.sees()
        say(ward, "bed37/overview", overview(160, alerts=[RACING]))
        assert "1 new" in await user.sees()
        assert user.rings

    use(ward, script)


def test_an_empty_ward_says_what_to_do_and_a_dead_bed_stays_until_it_is_removed(monkeypatch):
    monkeypatch.setattr("bcgtui.engine.service.ward_broker._AFTER_WILL_S", 0)
    ward = offline_ward()

    async def script(user):
        assert "Start one with" in await user.sees("down", "enter", "a", "n", "x")
        say(ward, "bed/overview", overview(188, recording="a.edf"))
        screen = await user.sees("x")
        assert all(each in screen for each in ("188 bpm", "in bed", "REC", "still runs"))
        say(ward, "bed/status", b"offline")
        screen = await user.sees()
        assert "NO ANSWER" in screen
        assert not any(each in screen for each in ("188", "in bed", "REC", "link ok"))
        assert "No runs yet" in await user.sees("x")
        ward.problem, user.rings = "Cannot connect to the broker", 0
        assert (ward.problem in await user.sees(), user.rings) == (True, 1)

    use(ward, script)


@pytest.mark.parametrize("ascii_only", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_brokers_text_stays_text_in_every_layout_and_size(ascii_only):
    ward, odd = ward_of(3), "[b]\x1b[2J[/x]好"
    say(ward, "[b]\x1b好/overview", overview(60, source=odd, alerts=[Alert(1, odd, True, odd * 30)]))

    async def script(user):
        for key in ("home", "enter", "v", "v"):
            screen = await user.sees(key)
            assert "[b]\\x1b[2J[/x]" in screen
            assert "\x1b" not in screen
            assert screen.isascii() == ascii_only
        for size in ((160, 48), (38, 27), (12, 5), (1, 1)):
            await user.pilot.resize_terminal(*size)
            await user.sees("enter")
            assert {each.cell_length for each in user.strips} == {size[0]}

    use(ward, script, ascii_only=ascii_only)


@on_linux
def test_enter_opens_the_monitor_and_leaving_it_comes_back_and_stops_nothing():
    run = Run(RunSpec(source="microbend", emulate=True, speed=10), "bed")

    async def script(user):
        await user.waits_for("No runs yet")
        server = Server(run, directory.claim("bed", ""))
        run.start()
        await user.waits_for("bed", "link ok", "in bed")
        await user.sees("enter")
        await user.waits_for("Beats", "q ward")
        assert "bcgtui ward" in await user.sees("q")
        assert not run.was_stopped
        await user.sees("enter")
        await user.waits_for("Beats")
        await user.sees("m")
        run.send(Command("stop"))
        screen = await user.waits_for("bcgtui ward", "ended at")
        assert "attention" not in screen
        assert "bpm" not in screen
        server.close()

    with LocalWard() as ward:
        use(ward, script, fps=2)
