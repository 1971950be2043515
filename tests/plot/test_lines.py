"""Fits and laws over data, checked against SciPy's laws and against ranks worked by hand."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import jweib
from jweib import DataError, LifeData, Limited, Mixture, Weibull, plot
from jweib.model._data import rows_of, with_modes
from jweib.plot._bands import _of_compound
from jweib.plot._modes import sample_of_mode

TIMES = [12, 19, 25, 31, 40]


def drawn(function, *args, **options):
    return function(*args, ax=Figure().subplots(), **options)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def assert_follows(line, function):
    x, y = line.get_data()
    assert_allclose(y, function(x), rtol=1e-7)


def test_a_known_shape_has_its_own_line_and_band():
    ax = drawn(plot.probability, TIMES, shape=3)
    total = np.sum(np.power(TIMES, 3.0))
    assert_follows(ax.lines[1], stats.weibull_min(3, scale=np.cbrt(total / 5)).cdf)
    x, failed = ax.collections[0].get_paths()[0].vertices[20]
    assert_allclose(stats.chi2(10).cdf(-2 * np.log1p(-failed) * total / x**3), 0.975)


def test_a_band_is_drawn_only_for_the_fit_to_these_data():
    for fit in (jweib.fit(TIMES, method="rank"), jweib.fit([10, 20, 50]), Weibull(2.0, 30.0)):
        ax = drawn(plot.probability, TIMES, fit=fit)
        law = getattr(fit, "dist", fit)
        assert_follows(ax.lines[1], stats.weibull_min(law.shape, scale=law.scale).cdf)
        assert not ax.collections


def test_lines_pair_with_samples_by_label():
    laws = {"b": Weibull(3.0, 60.0), "$a$": Weibull(2.0, 30.0)}
    paired = drawn(plot.probability, {"$a$": TIMES, "b": [30, 44, 61]}, fit=laws)
    assert legend(paired) == ["$a$: shape 2, scale 30", "b: shape 3, scale 60"]
    over = drawn(plot.probability, TIMES, fit=list(laws.values()))
    assert legend(over) == ["data", "shape 3, scale 60", "shape 2, scale 30"]


def test_axes_span_the_data_or_the_law():
    strengths = [98.9, 99.0, 99.2, 99.3, 99.6, 99.8, 99.9, 100.0]
    low, high = drawn(plot.reliability, strengths, confidence_level=None).get_xlim()
    assert 96 < low < 98.9 and 100 < high < 101
    low, high = drawn(plot.probability, Weibull(2.0, 100.0)).get_xlim()
    assert 5 < low < 10 and 215 < high < 400
    assert drawn(plot.hazard, Weibull(0.7, 5.0)).lines[0].get_xdata()[0] == 0


def test_steps_are_kaplan_meier():
    data = LifeData([3, 5, 5, 8, 9], [1, 1, 0, 1, 0])
    steps = drawn(plot.reliability, data, fit=Weibull(2.0, 8.0)).lines[1]
    assert_allclose(steps.get_data(), [[0, 3, 5, 8, 9], [1, 0.8, 0.6, 0.3, 0.3]])


def test_zeros_and_units_that_never_fail():
    data = LifeData([0, 10, 20, 900], [1, 1, 1, 0], [2, 1, 1, 6])
    ax = drawn(plot.probability, data, fit=Limited(Weibull(2.0, 15.0), 0.25, 0.2))
    points, line, _, zeros = ax.lines
    assert_allclose(points.get_data(), [[10, 20], [2.7 / 10.4, 3.7 / 10.4]])
    assert_allclose(zeros.get_ydata(), 1.7 / 10.4)
    assert_follows(line, lambda t: 0.2 + 0.2 * stats.weibull_min(2, scale=15).cdf(t))
    assert legend(ax)[0] == "shape 2, scale 15, 40% ever fail, 20% at time 0"


def test_a_mixture_shows_its_components():
    ax = drawn(plot.probability, Mixture([Weibull(0.8, 50.0), Weibull(5.0, 900.0)], [0.2, 0.8]))
    weak, strong = stats.weibull_min(0.8, scale=50).cdf, stats.weibull_min(5, scale=900).cdf
    curves = (lambda t: 0.2 * weak(t) + 0.8 * strong(t)), weak, strong
    for line, curve in zip(ax.lines, curves, strict=True):
        assert_follows(line, curve)


def test_each_mode_has_the_others_as_suspensions():
    data = with_modes(LifeData([10, 20, 30, 40, 50], [1, 1, 1, 1, 0]), np.array([*"abab", None]))
    ax = drawn(plot.probability, data, confidence_level=None)
    whole, a, b = (line for line in ax.lines if line.get_linestyle() == "-")
    assert_allclose(1 - whole.get_ydata(), (1 - a.get_ydata()) * (1 - b.get_ydata()), atol=1e-12)
    assert_allclose(ax.lines[-2].get_data(), [[20, 40], (np.array([1.2, 2.8]) - 0.3) / 5.4])
    assert [text[:3] for text in legend(ax)[:3]] == ["all", "a: ", "b: "]


def test_unrecorded_modes_and_intervals_are_shared_out():
    rows = rows_of(LifeData.intervals([5, 10, 30], [5, 20, 30], [4, 2, 1]))
    laws = Weibull(1.0, 10.0), Weibull(1.0, 30.0)
    own = sample_of_mode(rows, np.array([-1, 1, 0]), 0, laws)
    found = sorted(zip(own.time, own.event, own.count, strict=True))
    assert_allclose(found, [(5, 0, 1), (5, 1, 3), (10, 0, 1), (20, 0, 1), (30, 1, 1)])


def test_an_interpolated_band_stays_near_the_true_one():
    class Fit:
        dist = Weibull(0.8, 30.0)

        def interval(self, _, at, confidence_level):
            estimate, width = self.dist.sf(at), np.exp(0.2 * np.hypot(1, np.log(at / 30)))
            ends = estimate, estimate**width, estimate ** (1 / width)
            return jweib.IntervalResult(at, *ends, 0.95, None, 0, False, "reliability", "", "")

    times = np.linspace(0, 200, 151)
    true = Fit().interval("", times[1:], 0.95)
    expected = np.append(1, true.low), np.append(1, true.high)
    assert_allclose(_of_compound(Fit(), times, 0.95), expected, atol=0.002)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TIMES, {"fit": Weibull(2.0), "shape": 2}, "fit gives the line"),
        (TIMES, {"method": "rank", "parameters": 3}, "only with parameters=2"),
        (TIMES, {"fit": "rank"}, "needs a law"),
        (Weibull(2.0), {"fit": Weibull(3.0)}, "apply to data"),
        (Weibull([2.0, 3.0]), {}, "one distribution"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(DataError, match=message):
        drawn(plot.probability, data, **options)
