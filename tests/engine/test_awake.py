"""A recording keeps the computer awake, through the real wakepy and an imitation of GNOME's session."""

import os
import shutil

import pytest

from processes import Monitor, on_linux
from support import require, wait_until

pytestmark = on_linux
SESSION = "org.gnome.SessionManager"


@pytest.fixture
def environment():
    return {key: value for key, value in os.environ.items() if not key.startswith(("DBUS", "WAKEPY"))}


def test_sleep_is_held_off_while_a_recording_lasts(tmp_path, environment):
    require(shutil.which("dbus-daemon"), "dbus-daemon")
    from dbus_fast import Message
    from dbus_fast.aio import MessageBus

    from devices.bluez import BlueZ

    calls = []

    def answer(message):
        if message.interface != SESSION:
            return None
        calls.append((message.member, message.body[-1]))
        return Message.new_method_return(message, *(("u", [7]) if message.member == "Inhibit" else ()))

    async def serve(address):
        bus = await MessageBus(address).connect()
        bus.add_message_handler(answer)
        await bus.request_name(SESSION)

    with BlueZ() as daemon:
        daemon.wait(serve(daemon.address))
        environment["DBUS_SESSION_BUS_ADDRESS"] = daemon.address
        with Monitor("microbend", "--emulate", "--record", tmp_path / "run.edf", env=environment) as monitor:
            wait_until(lambda: calls)
            monitor.run_on(1)
            assert calls == [("Inhibit", 4)]  # 4 is GNOME's flag for sleep
            assert monitor.stop() == 0
    assert "awake" not in "".join(monitor.messages)


def test_a_run_says_when_it_cannot_keep_the_computer_awake(tmp_path, environment):
    with Monitor("microbend", "--emulate", "--record", tmp_path / "run.edf", env=environment) as monitor:
        wait_until(lambda: any("Cannot keep this computer awake" in each for each in monitor.messages))
        assert monitor.stop() == 0
