import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SPRINGS, reference

import jweib
from jweib import LifeData, Weibull, plot
from jweib.estimation._positions import plotting_positions
from jweib.model._data import rows_of


@pytest.fixture(autouse=True)
def draw_and_close():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def test_probability_paper_straightens_the_fit():
    ax = plot.probability(LifeData([10, 20, 30, 40], [1, 0, 1, 1]), confidence_level=None)
    points, line, ticks = ax.lines
    assert_allclose(points.get_ydata(), (np.array([1, 7 / 3, 11 / 3]) - 0.3) / 4.4)
    assert ticks.get_xdata().tolist() == [20]
    x, y = ax.transData.transform(line.get_xydata()[:40]).T
    assert_allclose(np.diff(y) / np.diff(x), (y[1] - y[0]) / (x[1] - x[0]), rtol=1e-6)


def test_turnbull_positions_in_cases_with_a_closed_form():
    inspected = LifeData.intervals([0, 1, 0, 2], [1, np.inf, 2, np.inf], [2, 8, 5, 5])
    assert_allclose(plotting_positions(rows_of(inspected)), [[1, 2], [0.2, 0.5]], atol=1e-6)
    truncated = LifeData([2, 5, 4, 6], [1, 0, 1, 0], entry=[0, 0, 3, 3])
    assert_allclose(plotting_positions(rows_of(truncated)), [[2, 4], [1 / 4, 7 / 12]], atol=1e-6)


def test_curves_show_the_distribution():
    dist = Weibull(2.0, 5.0)
    for draw, function in ((plot.reliability, dist.sf), (plot.hazard, dist.hazard)):
        ax = draw({"_$\\bad$": dist})
        x, y = ax.lines[0].get_data()
        assert_allclose(y, function(x))
        assert ax.get_legend().get_texts()[0].get_text().startswith("_$\\bad$")


@pytest.mark.parametrize(("name", "case"), [("example1", "A"), ("hard6", "B"), ("hard14", "C")])
def test_the_profile_names_its_case_and_follows_the_fit(name, case):
    x = next(np.array(c["x"]) for c in reference("three-parameter") if c["id"] == name)
    ax = plot.profile(x)
    gap, height = ax.lines[0].get_xydata()[100]
    assert ax.get_title().startswith(f"Case {case}")
    assert_allclose(height, jweib.fit(x, loc=x.min() - gap).loglik)


def test_contours_lie_at_their_deviance():
    scale, shape = plot.contour(SPRINGS, levels=[0.9]).collections[0].get_paths()[0].vertices[5]
    drop = jweib.fit(SPRINGS).loglik - jweib.loglik(Weibull(shape, scale), SPRINGS)
    assert_allclose(drop, -np.log(0.1), rtol=0.01)


def test_power_and_overlap():
    assert plot.power([1, 2], {"a": [0.1, 0.7]}, alpha=0.05).lines[0].get_ydata().tolist() == [
        0.1,
        0.7,
    ]
    laws = Weibull(2.0, 5.0), Weibull(1.8, 4.0), Weibull(2.2, 6.0)
    ax = plot.overlap(jweib.EntropyOverlapResult(*laws, 0.8, 0.9, True, 0, 0, "mean"))
    x, y = ax.lines[1].get_data()
    assert_allclose(y, Weibull(2.2, 4.0).pdf(x))
    with pytest.raises(jweib.DataError, match="one sample"):
        plot.probability(np.ones((2, 3)))
