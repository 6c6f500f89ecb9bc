import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from mpb_dist.cli import app


@pytest.mark.parametrize("name", ["", *get_command(app).commands])
def test_help_shows_none_of_pythons_types(name):
    shown = CliRunner().invoke(app, [*name.split(), "--help"], env={"COLUMNS": "200"})
    usage = re.search(r"Usage:.*", shown.output)[0]
    assert shown.exit_code == 0 and not re.search(r"\{|\[\[|\.\.\.\]\.\.\.", usage), usage
    assert not re.search(r"<(bool|str|path|int|float|list\b)", shown.output, re.IGNORECASE), shown.output
