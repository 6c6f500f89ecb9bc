"""The names, arguments and flags of each release."""

import json
from pathlib import Path

import pytest

from tests.release.interface import interface

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("file", ["interface.json", "0.2.0/interface.json"])
def test_every_name_argument_and_flag_remains_and_each_new_argument_is_optional(file):
    today = interface()
    for name, released in json.loads((STORED / file).read_text()).items():
        positional = [each for each in released if each[1] != "KEYWORD_ONLY"]
        assert today[name][: len(positional)] == positional, name
        assert all(each in today[name] for each in released), name
        added = [each for each in today[name] if each not in released]
        assert all(default is not None or kind.startswith("VAR") for _, kind, default in added), name
