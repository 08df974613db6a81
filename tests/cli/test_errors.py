"""An expected error is a line or two with the cause and the next step."""

import pytest

from support import bcgtui


@pytest.mark.parametrize(
    ("arguments", "code", "cause", "next_step"),
    [
        ("monitor microbend", 2, "which port", "--emulate"),
        ("monitor microbend --set port=./no-port", 1, "There is no port ./no-port", "Plug the device in"),
        ("monitor /dev/ttyACM0", 2, "is a port", "--set port=/dev/ttyACM0"),
        ("check COM3", 2, "is a port", "--set port=COM3"),
        ("monitor microbent", 2, "no sensor 'microbent'", "Did you mean 'microbend'"),
        ("monitor microbend --set prot=x", 2, "no option 'prot'", "Did you mean 'port'"),
        ("monitor microbend --set baud=fast", 2, "'baud' cannot be 'fast'", "whole number"),
        ("monitor night.edf", 2, "no file night.edf", "Check the path"),
        ("info night.edf", 2, "no file night.edf", "Check the path"),
        ("analyze night.edf", 2, "night.edf", "Check the path"),
        ("demo --detector cubic", 2, "no detector 'cubic'", "cubic-threshold"),
        ("demo --detector cubic-threshold --set detector.treshold=1", 2, "'treshold'", "'threshold'"),
        ("demo --detector cubic-threshold --set detector.low_hz=15", 2, "Cannot filter", "rising edges"),
        ("demo --detector ceemdan", 2, "too slow", "Record"),
        ("demo --record night.wav", 2, "night.wav", ".edf, .bdf or .csv"),
        ("demo --record none/night.edf", 2, "folder is missing", "Check the path"),
        ("demo --channels left", 2, "no channel 'left'", "bcg"),
        ("demo --scenario nap", 2, "no scenario 'nap'", "rest"),
        ("demo --name ../x", 2, "cannot be called", "letters"),
        ("attach", 2, "Nothing is running", "--detach"),
    ],
)
def test_errors_name_the_cause_and_the_next_step(tmp_path, arguments, code, cause, next_step):
    done = bcgtui(*arguments.split(), expect=code, cwd=tmp_path)
    assert cause in done.stderr
    assert next_step in done.stderr
    assert (done.stdout, len(done.stderr.splitlines())) == ("", 1)
    assert not list(tmp_path.iterdir())
