"""`jweib fit` with other models. Their bounds and tests are checked where they are made."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import DATA

from jweib.cli import _models
from jweib.cli._main import main
from jweib.cli._model_sections import model_sections
from jweib.inference._compound_result import CompoundResult
from jweib.model._status import Fault
from jweib.runtime._errors import FitError

PUMPS = DATA / "pump-modes.csv"


@pytest.fixture
def fit(capsys, monkeypatch):
    def interval(self, of, at, confidence_level):
        """From half the estimate to twice it, which compiles nothing."""
        law = self.dist.quantile if of == "quantile" else self.dist.sf
        value = getattr(self, of) if at is None else law(at)
        return SimpleNamespace(estimate=value, low=value / 2, high=value * 2)

    def run(*args, code=0):
        assert main(["fit", *map(str, args)]) == code
        out, err = capsys.readouterr()
        assert (out == "" and err.count("\n") == 1) if code else err == ""
        return json.loads(out, parse_constant=pytest.fail) if "--json" in args else out or err

    monkeypatch.setattr(CompoundResult, "interval", interval)
    return run


def test_modes_match_scipy(fit):
    table = np.genfromtxt(PUMPS, delimiter=",", names=True, dtype=None, encoding="utf-8")
    found = fit(PUMPS, "--mode", "mode", "--at", 2000, "--json")["fit"]
    surviving, bounded = 1, iter(found["bounds"]["parameters"])
    for part, mode in zip(found["components"], ("bearing", "seal"), strict=True):
        data = stats.CensoredData.right_censored(table["hours"], table["mode"] != mode)
        shape, _, scale = stats.weibull_min.fit(data, 1, floc=0, scale=5000)
        assert (part["label"], part["failures"]) == (mode, np.sum(table["mode"] == mode))
        for name, value in (("shape", shape), ("scale", scale)):
            row = next(bounded)
            assert (row["name"], row["component"]) == (name, mode)
            assert_allclose([part[name], row["high"] / 2], value, rtol=1e-4)
        surviving *= stats.weibull_min.sf(2000, shape, scale=scale)
    assert_allclose(found["bounds"]["reliability"][0]["estimate"], surviving, rtol=1e-4)


def test_groups_without_a_fit_are_reported_and_the_rest_plotted(fit, tmp_path):
    rows = "".join(f"{t},{m},$x$\n" for t, m in zip([3, 5, 8, 12, 20], "aaaab", strict=True))
    (tmp_path / "lots.csv").write_text(f"hours,mode,lot\n{rows}30,running,y\n")
    image = tmp_path / "lots.svg"
    text = fit(tmp_path / "lots.csv", "--mode", "mode", "--by", "lot", "--plot", image)
    assert "Warning: mode 'b' has no estimate" in text and "shape of a" in text
    assert "Group y: 1 units, 0 failures\n  No fit: " in text and "fit_competing" not in text
    assert "$x$: all modes: no estimate" in image.read_text()


def test_zeros(fit, tmp_path):
    speeds = [3.1, 4.4, 5.0, 6.2, 7.9, 9.5]
    (path := tmp_path / "wind.csv").write_text("\n".join(map(str, [0] * 6 + speeds)))
    advice = fit(path, code=2)
    assert "--model zero-inflated" in advice and "--resolution STEP" in advice
    record = fit(path, "--model", "zero-inflated", "--json")
    assert record["reading"][0]["warnings"] == []  # the zeros are no ties
    shape, _, scale = stats.weibull_min.fit(speeds, floc=0)
    found = [record["fit"][name] for name in ("zero_fraction", "shape", "scale")]
    assert_allclose(found, [0.5, shape, scale], rtol=1e-4)


def test_a_refusal_names_flags(fit, monkeypatch):
    def refuse(_):
        raise FitError(Fault.NO_COMPETING.message)

    monkeypatch.setitem(_models._FITS, "competing", refuse)
    advice = fit(PUMPS, "--model", "competing", code=2)
    assert "use --model weibull, or" in advice and advice.endswith("--model mixture\n")


@pytest.mark.parametrize(
    ("test", "words"),
    [
        ({"statistic": 2.0, "pvalue": 0.4, "n_resamples": 999}, "no evidence of two modes"),
        ({"statistic": 20.0, "pvalue": 0.01, "n_resamples": 999}, "does not prove two modes"),
        ({"error": "the data are truncated"}, "no evidence of two modes"),
    ],
)
def test_an_estimate_is_not_called_evidence(test, words):
    found = {"mean": 1.0, "notes": [], "bounds": {"error": "none"}, "test": test}
    (section,) = model_sections({"model": "mixture", "fit": found})
    assert words in list(section.blocks)[-1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model mixture --mode mode", "give one of the two"),
        ("--model limited --shape 2", "--shape does not apply to --model limited"),
        ("--model lognormal --method rank", "--method rank does not apply"),
        ("--mode mode --bounds exact", "--bounds exact does not apply to --mode"),
        ("--model competing --parameters 3", "--parameters does not apply"),
        ("--model loglogistic --seed 1", "simulates nothing"),
        ("--model limited --at 0", "must be positive"),
        ("--plot fit.txt", ".png, .svg or .pdf"),
        ("--plot missing/fit.png", "cannot write"),
    ],
)
def test_flags_that_do_not_apply(fit, flags, message):
    assert message in fit(PUMPS, *flags.split(), code=2)
