"""The Kaplan-Meier and Turnbull estimates."""

import pickle

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import isotonic_regression
from support import life_data, mixed, reference

from jweib import DataError, JweibWarning, LifeData
from jweib.estimation import _cell_hazards, _merging
from jweib.estimation._nonparametric import nonparametric
from jweib.estimation._turnbull import turnbull
from jweib.model._data import from_rows, rows_of
from jweib.model._status import Fault
from jweib.runtime._stages import run_stage


def cases(task):
    found = [case for case in reference("models") if case["task"] == task]
    return pytest.mark.parametrize("case", found, ids=[case["name"] for case in found])


@cases("kaplan_meier")
def test_kaplan_meier_references(case):
    curve, expected = nonparametric(LifeData(**case["inputs"])), case["expected"]
    for name in ("time", "at_risk", "stderr", "low", "high"):
        assert_allclose(getattr(curve, name), np.array(expected[name], float), rtol=1e-10)
    assert_allclose(curve.reliability, expected["survival"], rtol=1e-10)
    assert_allclose(1 - curve.reliability - curve.mass / 2, expected["plot_position"], rtol=1e-10)


@cases("turnbull")
def test_turnbull_references(case):
    curve, expected = nonparametric(life_data(case["inputs"])), case["expected"]
    assert_array_equal([curve.lower, curve.time], [expected["lower"], expected["upper"]])
    assert_allclose(curve.mass, expected["mass"], rtol=0, atol=1e-6)
    assert_allclose(1 - curve.reliability, expected["cdf"], rtol=0, atol=1e-6)
    assert_allclose(curve.loglik, expected["loglik"], rtol=0, atol=1e-6)


def test_ties_and_counts_agree_with_scipy():
    rng = np.random.default_rng(0)
    time, event, count = rng.integers(-3, 9, 40), rng.random(40) < 0.6, rng.integers(0, 4, 40)
    curve = nonparametric(LifeData(np.where(count > 0, time, np.nan), event, count))
    units = stats.CensoredData.right_censored(np.repeat(time, count), np.repeat(~event, count))
    at = np.arange(-4, 10, 0.5).reshape(2, -1)
    assert_allclose(curve.sf(at), stats.ecdf(units).sf.evaluate(at), rtol=1e-12)
    assert np.isnan(curve.sf(np.nan))


def test_single_inspections_give_the_isotonic_regression():
    rng, at = np.random.default_rng(1), np.arange(1.0, 61)
    failed = rng.binomial(4, at / 70)  # with so few units, neighbours often tie
    data = LifeData.intervals(np.r_[0 * at, at], np.r_[at, at + np.inf], np.r_[failed, 4 - failed])
    curve, expected = nonparametric(data), isotonic_regression(failed / 4).x
    assert_allclose(1 - curve.sf(at), expected, rtol=0, atol=1e-9)
    assert curve.steps == np.count_nonzero(np.diff(np.r_[0, expected, 1]) > 1e-12)
    assert np.isnan(curve.low).all() and "no bounds" in str(curve)


@pytest.mark.parametrize("seed", range(5))
def test_no_time_would_gain_from_more_mass_under_truncation(seed):
    data = mixed(np.random.default_rng(seed), 60)
    curve, ends = nonparametric(data), np.unique([data.time, data.upper, data.entry])

    def holds(t):
        lower, upper = data.time[:, None], data.upper[:, None]
        entered = t > data.entry[:, None]
        return ((t > lower) | (t == upper)) & (t <= upper) & entered, entered

    chance, seen = (matrix @ curve.mass for matrix in holds(curve.time))
    inside, entered = holds(ends[1:])
    assert np.max(data.count / chance @ inside - data.count / seen @ entered) < 1e-7
    assert_allclose(curve.loglik, data.count @ np.log(chance / seen), rtol=1e-10)


def test_a_life_table_has_the_steps_and_bounds_of_kaplan_meier():
    time, event = np.array([1, 2, 2, 3, 4, 4, 5]), np.array([1, 1, 0, 1, 1, 0, 0])
    columns = {"count": [2, 0.3, 1, 4, 0.7, 2, 3], "entry": [0, 0, 0, 1, 2, 0, 3]}
    exact = nonparametric(LifeData(time, event, **columns))
    table = nonparametric(
        LifeData.intervals(time - event, np.where(event, time, np.inf), **columns)
    )
    assert (table.lower[-1], table.time[-1], table.at_risk[-1]) == (5, np.inf, 3)
    for name in ("time", "at_risk", "mass", "reliability", "stderr", "low", "high"):
        assert_allclose(getattr(table, name)[:-1], getattr(exact, name), rtol=1e-9)
    assert_allclose(table.loglik, exact.loglik, rtol=1e-9)


def test_who_is_at_risk_under_truncation():
    curve = nonparametric(LifeData([2, 2, 4, 5], [1, 1, 1, 0], [0.1, 0.2, 0.7, 0.1], [0, 2, 2, 3]))
    assert_allclose(curve.at_risk, [0.3, 0.8])
    assert not curve.reliability.any() and "falls to 0 early" in str(curve)


def test_incidence_by_mode():
    data = LifeData([4, 1, 2, 2, 3, 5, 6], [1, 1, 1, 1, 0, 1, 1], [2, 1, 1, 1, 1, 1, 1])
    modes = ["wear", "shock", "wear", "shock", "ignored", None, "shock"]
    curve = nonparametric(data, modes=modes)
    assert curve.labels == ("shock", "wear")
    # The suspended unit's eighth is shared among the four that outlive it.
    assert_allclose(32 * curve.incidence, [[4, 8, 8, 8, 13], [0, 4, 14, 14, 14]])
    assert_allclose(curve.to_frame()["incidence[wear]"], curve.incidence[1])
    assert "incidence[wear]" in str(curve) and "<th>incidence[wear]" in curve._repr_html_()
    square = nonparametric([[1.0, 3], [2, 4]], modes=[["a", "a"], ["b", "b"]], axis=0)
    assert_allclose(square.incidence, [[[0.5, 0.5], [0, 0.5]]] * 2)
    with pytest.raises(DataError, match="exact failure times"):
        nonparametric(LifeData.intervals([1, 2], [2, 3]), modes=[1, 2])


def test_no_failures():
    curve = nonparametric(LifeData([3, 4], [0, 0]))
    assert curve.time.shape == (0,) and curve.sf(9) == 1 and curve.to_frame().empty


def test_groups_are_padded_and_framed_by_step(monkeypatch):
    time = np.r_[3.0, 1, 1, np.nan, 1:41]
    data = LifeData.groups(time, ["a"] * 3 + ["bad"] + ["b"] * 40, np.r_[0, np.ones(43)])
    for apart in (False, True):
        monkeypatch.setattr("jweib.model._labelled.is_wasteful", lambda _, apart=apart: apart)
        with pytest.warns(JweibWarning, match="group 'bad'"):
            curves = nonparametric(data)
        assert curves.steps.tolist() == [1, 0, 40] and curves.time.shape == (3, 40)
        assert (curves.time[0, 1:] == np.inf).all() and not curves.mass[0, 1:].any()
        assert_allclose(curves.reliability[0], 1 / 3)
        assert_allclose(curves.sf([0, 10]), [[1, 1 / 3], [np.nan, np.nan], [1, 0.75]])
        frame = pickle.loads(pickle.dumps(curves)).to_frame()
        assert frame.index.tolist() == ["a", "bad"] + ["b"] * 40
        assert_allclose(frame.loc["b"].iloc[:, :-1], nonparametric(data["b"]).to_frame())
    assert curves.to_dict()["sample"][:3].tolist() == [0, 1, 2] and "(a, bad, b)" in str(curves)


def test_an_xarray_dimension():
    array = xarray.DataArray([[1.0, 5], [2, 5]], {"site": ["x", "y"]}, ("unit", "site"))
    frame = nonparametric(array, axis="unit").to_frame()
    assert list(zip(frame.index, frame.time, strict=True)) == [("x", 1), ("x", 2), ("y", 5)]


def test_long_samples_are_merged_and_for_plots_coarsened(monkeypatch):
    data = mixed(np.random.default_rng(2), 100)
    curve, doubled = nonparametric(data), rows_of(data[np.tile(np.arange(100), 2)])
    monkeypatch.setattr(_merging, "_LONG", 10)
    monkeypatch.setattr(_merging, "_GRID_POINTS", 100)
    assert len(_merging.merged(doubled).time) == 100
    assert_allclose(nonparametric(from_rows(doubled)).mass, curve.mass, rtol=1e-8)
    rough = nonparametric(from_rows(_merging.coarsened(doubled)))
    assert_allclose(rough.reliability, curve.sf(rough.time), atol=0.05)
    with pytest.raises(DataError, match="at index 20"):
        nonparametric(LifeData.intervals(np.r_[np.ones(20), np.nan], np.full(21, 2)))


def test_a_search_that_stops_short_is_an_error(monkeypatch):
    solve = _cell_hazards._maximise.__wrapped__
    monkeypatch.setattr(_cell_hazards, "_MAX_STEPS", 0)
    monkeypatch.setattr(_cell_hazards, "_maximise", solve)  # what is traced here must not be kept
    rows = rows_of(LifeData.intervals([0.0, 0, 3, 6], [2.0, 4, 5, 7], [1, 9, 3, 2]))
    assert run_stage(lambda r: turnbull(r)[1], rows) == Fault.NOT_CONVERGED


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"confidence_level": 95}, "between 0 and 1"),
        ({"confidence_level": [0.9]}, "a single number"),
        ({"labels": [1]}, "needs modes"),
        ({"modes": [1]}, "mismatched lengths"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(DataError, match=words):
        nonparametric([1.0, 2.0], **options)
