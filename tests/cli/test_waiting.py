"""What a user of the commands waits for, and what they see meanwhile."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from support import DATA

import jweib
from jweib.cli import _analysis, _warm
from jweib.cli._main import main
from jweib.runtime._compiling import HostFunction
from jweib.runtime._effort import Effort


def test_help_and_mistakes_do_not_import_jax(tmp_path):
    (tmp_path / "words.csv").write_text("time\n3\nmany\n5\n")
    code = """if True:
        import contextlib, sys
        from jweib.cli._main import main
        for line in ("--help", "--version", "fit --help", "warm --help"):
            with contextlib.suppress(SystemExit):
                main(line.split())
        mistakes = "fit x --shap 2", "fit missing.csv", "test words.csv", "report words.csv -o ."
        assert [main(line.split()) for line in mistakes] == [2] * 4
        assert not {"jax", "jaxlib", "scipy"} & set(sys.modules)
    """
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and done.stdout.count("usage: jweib") == 3, done.stderr
    for cause in ("--shap", "No such file", "line 3", "is a folder"):
        assert cause in done.stderr


@pytest.mark.parametrize("terminal", [False, True])
def test_parts_are_printed_while_later_ones_are_awaited(capsys, monkeypatch, terminal):
    bounds_shown, write = threading.Event(), sys.stdout.write

    def watch(text):
        if "B10 life" in text:
            threading.Timer(0.2, bounds_shown.set).start()
        return write(text)

    def slow_test(*_):
        assert bounds_shown.wait(120)
        return {"error": "left out"}

    monkeypatch.setattr(sys.stdout, "write", watch)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(_analysis, "goodness", slow_test)
    assert main(["fit", str(DATA / "springs.csv")]) == 0
    out, err = capsys.readouterr()
    assert out.count("No test of fit: left out") == 2 and "\r" not in out
    if terminal:
        assert "Simulating the test of fit with 2 parameters ..." in err
        assert err.endswith(" \r") and "\n" not in err  # the last line is left blank
    else:
        assert err == ""


@pytest.fixture
def one_step(monkeypatch):
    """A warm-up of one kernel that is in no process's memory yet."""

    def steps():
        yield "a law", lambda: HostFunction(lambda x: x + 1, "warm", Effort.QUICK)(np.float32(1))

    monkeypatch.setattr(_warm, "_library_steps", steps)
    monkeypatch.setattr(_warm, "_command_steps", lambda: iter(()))


def test_warm_fills_the_folder(one_step, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("JWEIB_CACHE", str(tmp_path / "image"))
    assert main(["warm"]) == 0 and len(list((tmp_path / "image").iterdir())) == 1
    assert capsys.readouterr().out.splitlines() == [
        "ready: a law",
        f"{tmp_path / 'image'} holds 0.0 MB.",
    ]


def test_warm_fails_where_it_can_keep_nothing(one_step, tmp_path, monkeypatch, capsys):
    (tmp_path / "file").write_text("")
    for setting, cause in (("off", "no cache"), (tmp_path / "file" / "below", "cannot fill")):
        monkeypatch.setenv("JWEIB_CACHE", str(setting))
        assert main(["warm"]) == 2 and cause in capsys.readouterr().err


@pytest.mark.thorough
def test_the_real_steps_of_warm_run():
    """Only a few, since all take minutes. Other tests have compiled most of their kernels."""
    steps = dict([*_warm._library_steps(), *_warm._command_steps()])
    for label in ("the laws and their fits", "plots", "entropy methods, about 12 units"):
        steps[label]()
    assert jweib.fit3(_warm._complete(100)).shape > 2  # as the three-parameter bounds need
