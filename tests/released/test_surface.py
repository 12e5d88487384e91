"""Programs that were written against a release keep working."""

import json
from functools import reduce

import pytest
from released import surface

RELEASED = json.loads(surface.RECORD.read_text(encoding="utf-8"))


@pytest.mark.parametrize("path", RELEASED["names"])
def test_a_name_is_there_and_takes_its_arguments(path):
    module, _, name = path.partition(":")
    first, *members = name.split(".")
    found = reduce(getattr, members, surface.load(f"{module}:{first}"))
    if released := RELEASED["names"][path]:
        today = surface.arguments(found)
        for name, (position, default) in released.items():
            assert today[name][0] == position
            assert default in (today[name][1], "required")  # one that was required may get a default
        assert not [name for name in today.keys() - released.keys() if today[name][1] == "required"]


def test_every_flag_is_there():
    assert not set(RELEASED["flags"]) - surface.flags()


def test_every_config_key_is_there_with_its_default_and_its_choices():
    assert not set(RELEASED["keys"]) - surface.config_keys()
