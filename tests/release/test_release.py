"""Programs written against a release, and data stored with it, still work."""

import json
import pickle
from pathlib import Path

import pytest
import record

FOLDER = Path(__file__).parent / "dc18b37"  # named for the commit that was recorded
SIMULATED = {"pvalue", "adjusted_pvalue", "failed_resamples"}


def released(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def assert_holds(now, then, where, rtol, simulated=frozenset()):
    """Everything in `then` is in `now`, with the same type and, unless simulated, value."""
    if isinstance(then, dict) and then.keys() == {"error"}:  # a refusal may become an answer
        assert isinstance(now, dict) and now, where
    elif isinstance(then, dict):
        for name, value in then.items():
            assert name in now, f"{where}.{name}"
            worded = name == "description" and "worse than two" in now[name]  # it was misleading
            if (
                worded
                or name in simulated
                or (simulated and name in ("low", "high") and "ratio" in then)
            ):
                assert type(now[name]) is type(value), f"{where}.{name}"
            else:
                assert_holds(now[name], value, f"{where}.{name}", rtol, simulated)
    elif isinstance(then, list):
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}[{index}]", rtol, simulated)
    else:
        assert type(now) is type(then), where
        close = pytest.approx(then, rel=rtol, nan_ok=True) if isinstance(then, float) else then
        assert now == close, where


def test_names_and_arguments():
    now = record.interface()
    for name, then in released("interface").items():
        assert name in now
        if not (isinstance(then, list) and then and isinstance(then[0], list)):
            assert now[name] == then, name
            continue
        ordered = [argument for argument in then if argument[1] != "KEYWORD_ONLY"]
        assert now[name][: len(ordered)] == ordered, name
        assert all(argument in now[name] for argument in then), name
        added = [argument for argument in now[name] if argument not in then]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


def test_flags():
    now = record.flags()
    for flag, then in released("flags").items():
        assert (now[flag]["values"], now[flag]["default"]) == (then["values"], then["default"])
        assert set(now[flag]["choices"]) >= set(then["choices"]), flag


@pytest.mark.parametrize("command", released("commands"))
def test_json_fields(command):
    assert_holds(record.command_json(command), released("commands")[command], "", 1e-6, SIMULATED)


@pytest.mark.parametrize("name", released("objects"))
def test_pickles_open_whole(name):
    stored = pickle.loads((FOLDER / "objects.pickle").read_bytes())[name]
    for item in (stored, pickle.loads(pickle.dumps(stored))):
        assert_holds(record.contents(item), released("objects")[name], name, 1e-12)


@pytest.mark.parametrize("name", record.CALLS)
@pytest.mark.filterwarnings("ignore:so many failures are tied")
def test_answers_stay(name):
    assert_holds(record.contents(record.CALLS[name]()), released("objects")[name], name, 1e-6)


def test_every_result_class_was_stored():
    stored = {
        type(x).__name__ for x in pickle.loads((FOLDER / "objects.pickle").read_bytes()).values()
    }
    assert {
        name for name in released("interface") if name.endswith(("Result", "Summary"))
    } <= stored
