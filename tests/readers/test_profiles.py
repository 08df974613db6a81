"""Profiles as people type them."""

from pathlib import Path

import pytest

from bcgtui.config.profiles import profiles_path, with_profile
from bcgtui.config.spec import RunSpec
from bcgtui_sdk import UsageError


def typed(text):
    profiles_path().write_text(f"[bed]\n{text}\n")
    return with_profile(RunSpec(source="bed"))


def test_a_list_may_be_typed_with_spaces_and_a_path_from_home():
    spec = typed('source = "~/a.edf"\nchannels = "left, right"\nreference = "~/a.csv"')
    assert spec.channels == ("left", "right")
    assert (Path(spec.source), Path(spec.reference)) == (Path.home() / "a.edf", Path.home() / "a.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('source = ""', "names no source"),
        *((f'source = "emfi"\nrate = {rate}', "cannot have rate") for rate in ("true", "0", "nan")),
    ],
)
def test_a_value_that_makes_no_sense_is_refused(text, cause):
    with pytest.raises(UsageError, match=cause):
        typed(text)
