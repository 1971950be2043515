import json
import shlex

import pytest
from support import DATA

from jweib.cli._main import main


@pytest.fixture
def command(capsys, monkeypatch):
    """Runs a line among the example data. Gives its JSON, its text, or with `refused` its error."""

    def run(line, *, refused=False):
        assert main(shlex.split(line)) == 2 * refused
        out, err = capsys.readouterr()
        assert (out == "" and err.count("\n") == 1) if refused else err == ""
        return json.loads(out, parse_constant=pytest.fail) if "--json" in line else out or err

    monkeypatch.chdir(DATA)
    return run
