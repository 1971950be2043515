"""The parts of the case search, on made-up profiles whose maxima and fixed points are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jweib import Case
from jweib.estimation._case_search import (
    Bracket,
    Verdict,
    brackets_of,
    name_case,
    probe_dip,
    refine,
    search_profile,
)
from jweib.estimation._profile_likelihood import Point, scan_profile

NO, YES = np.False_, np.True_


@pytest.fixture(autouse=True)
def double():
    with jax.enable_x64():
        yield


def profile_of(score):
    """A profile whose score is the polynomial `score`, and whose offset is the bend."""

    def profile(bend, *_, **__):
        height = jnp.polyval(jnp.polyint(score), bend)
        return Point(bend, 0 * bend, bend, height, jnp.polyval(score, bend))

    return profile


def grid_of(*scores):
    bends = np.arange(len(scores), dtype=float)
    return Point(bends, 0 * bends, bends, 0 * bends, np.array(scores, float))


def brackets(grid):
    first = jax.tree.map(lambda x: x[0], grid)
    return brackets_of(grid, Bracket(first, first), NO)


def test_the_scan_is_even_in_log1p_up_to_its_top():
    grid = scan_profile(profile_of(np.array([1.0, -2])), jnp.array(9.0), NO)
    assert_allclose(np.log1p(grid.bend), np.linspace(0, np.log(10), 32), atol=1e-14)
    assert_allclose(grid.score, grid.bend - 2)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_probe_finds_a_crossing_between_grid_points_and_no_near_miss(sign):
    @jax.jit
    def probe(depth):
        profile = profile_of(sign * jnp.array([1, -2 * 2.4, 2.4**2 + depth]))
        return probe_dip(profile, profile(jnp.arange(6.0)), NO)

    (left, right), found = probe(-0.01)  # zeros at 2.3 and 2.5
    assert found and left.score > 0 > right.score
    assert left.bend < (2.3 if sign > 0 else 2.5) < right.bend
    assert not probe(0.01)[1]


def test_the_last_bracket_is_the_dip_or_else_all_beyond_the_grid():
    grid, dip = grid_of(3, 2, 1), Bracket(*(Point(*np.full(5, x)) for x in (0.25, 0.5)))
    left, right = brackets_of(grid, dip, YES)
    assert (left.bend.tolist(), right.bend.tolist()) == ([0, 1, 0.25], [1, 2, 0.5])
    left, right = brackets(grid)
    assert (left.bend[-1], right.bend[-1], right.offset[-1]) == (2, 700, np.inf)


@pytest.mark.parametrize(
    ("scores", "log_risk", "case", "flagged"),
    [
        ((1, -1, 1, -1), 9, Case.INTERIOR, [0, 2]),
        ((-1, 1, -1, 1), 9, Case.INTERIOR, [1]),
        ((-1, -1, 1, 1), 9, Case.GUMBEL_LIMIT, [0]),
        ((1, 1, 1, 1), 1.5, Case.BIAS_REDUCED, [1]),
        ((1, 1, 1, 1), 9, Case.BIAS_REDUCED, [3]),
        ((1, 1, 1, 1), -1, Case.BIAS_REDUCED, []),
        ((0.01, -0.01, 0.01, 0.01), 1.5, -1, []),  # all noise
        ((np.nan,) * 4, 1.5, -1, []),
    ],
)
def test_naming_the_case(scores, log_risk, case, flagged):
    grid = grid_of(*scores)
    verdict, found = name_case(grid, brackets(grid), log_risk, 0.1)
    assert verdict.case == case and np.flatnonzero(found).tolist() == flagged


def test_refining_gives_a_maximum_a_fixed_point_or_the_limit():
    profile = profile_of(np.array([-1.0, 0, 2]))
    bracket = Bracket(profile(jnp.array(1.0)), profile(jnp.array(2.0)))
    refined = jax.jit(lambda verdict: refine(profile, bracket, verdict, 1.75, jnp.array(False)))
    for flags, expected in zip(np.eye(3, dtype=bool), [np.sqrt(2), 1, 1.75], strict=True):
        point, converged = refined(Verdict(*flags))
        assert converged
        assert_allclose(point.bend, expected, rtol=1e-10)


def test_the_whole_search_keeps_the_higher_of_two_maxima():
    @jax.jit
    def search(score):
        return search_profile(profile_of(score), jnp.array(12.0), 3.0, 0.0, jnp.array(False))

    for zeros, expected in [((1, 2, 6), 6), ((1, 5, 6), 1)]:
        found = search(-np.poly(zeros))
        assert found.case == Case.INTERIOR and found.found and found.converged
        assert_allclose(found.point.bend, expected, rtol=1e-9)
