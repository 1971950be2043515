"""The limit laws of the EDF statistics when the parameters are estimated.

Each is a weighted sum of chi-squares, the weights being the eigenvalues of a covariance kernel that
depends on c = 1 / shape alone. On first use, eigenvalues and Imhof's formula give the tail on a
small Chebyshev grid in (c, log x). Any batch is then served by that polynomial, inside JAX.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from jweib.inference._options import STATISTICS, EdfStatistic
from jweib.model._arguments import as_array, check_choice, probability
from jweib.numerics._imhof import imhof_tail
from jweib.numerics._implicit import implicit_root
from jweib.numerics._logs import log_odds
from jweib.numerics._roots import solve
from jweib.runtime._arrays import Numeric, is_traced
from jweib.runtime._bounded import within_budget
from jweib.runtime._elementwise import elementwise
from jweib.runtime._errors import DataError
from jweib.runtime._stages import stage

_NODES = 300
_C_POINTS, _X_POINTS = 8, 24
# Where the tail runs from about 1 - 1e-5 to 1e-9, for every c.
_RANGES = {"ad": (0.068, 3.3), "cvm": (0.0078, 0.6), "watson": (0.0077, 0.58)}


def _directions(u: np.ndarray, c: float, log_weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """1, u and (e^-cu - 1 + cu) / c^2, and their derivatives, all times exp(log_weight)."""
    one, power = np.exp(log_weight), np.exp(log_weight - c * u)
    third, third_rate = (power - one + c * u * one) / c**2, (one - power) / c
    return np.array([one, u * one, third]), np.array([0 * one, one, third_rate])


def _information(c: float) -> np.ndarray:
    """By quadrature in u = log t, through a sinh map for the slow left tail near c = 1/2."""
    step = 0.01
    x = np.arange(-10.0, 2.2, step)
    u = np.sinh(x)
    value, rate = _directions(u, c, (u - np.exp(u) + np.log(np.cosh(x) * step)) / 2)
    scores = value * (1 - np.exp(u)) + rate
    return scores @ scores.T


def _eigenvalues(statistic: EdfStatistic, c: float, nodes: int) -> np.ndarray:
    """The weights for 0 < c < 1/2, by Nystrom's method at midpoints in theta, s = sin^2 theta."""
    theta = (np.arange(nodes) + 0.5) * np.pi / 2 / nodes
    s, weight = np.sin(theta) ** 2, np.sin(2 * theta) * np.pi / 2 / nodes
    t = -np.log1p(-s)
    g, _ = _directions(np.log(t), c, np.log(t) - t)
    kernel = np.minimum.outer(s, s) - np.outer(s, s) - g.T @ np.linalg.solve(_information(c), g)
    if statistic == "watson":
        centring = np.eye(nodes) - weight / weight.sum()
        kernel = centring @ kernel @ centring.T
    root = np.sqrt(weight / (s * (1 - s)) if statistic == "ad" else weight)
    values = np.linalg.eigvalsh(root[:, None] * kernel * root)
    return values[values > 0]


def limit_tail(statistic: EdfStatistic, c: float, x: np.ndarray) -> np.ndarray:
    """P(statistic > x). Richardson's step removes the leading error of Nystrom's method."""
    fine, coarse = (imhof_tail(_eigenvalues(statistic, c, n), x) for n in (_NODES, _NODES // 2))
    return fine + (fine - coarse) / 3


class _Table(NamedTuple):
    coefficients: np.ndarray
    """Of the log odds of the distribution function, by degree in c and in log x."""
    first: float
    last: float


@cache
def _table(statistic: EdfStatistic) -> _Table:
    first, last = np.log(_RANGES[statistic])
    c_nodes, x_nodes = chebyshev.chebpts1(_C_POINTS), chebyshev.chebpts1(_X_POINTS)
    x = np.exp(first + (x_nodes + 1) / 2 * (last - first))
    tails = np.array([limit_tail(statistic, (c + 1) / 4, x) for c in c_nodes])
    along_c = chebyshev.chebfit(c_nodes, np.log1p(-tails) - np.log(tails), _C_POINTS - 1)
    both = chebyshev.chebfit(x_nodes, along_c.T, _X_POINTS - 1).T
    return _Table(both, float(first), float(last))


def _clenshaw(coefficients: Any, x: Array) -> Array:
    later, latest = 0 * x, 0 * x
    for coefficient in coefficients[:0:-1]:
        later, latest = coefficient + 2 * x * later - latest, later
    return coefficients[0] + x * later - latest


def _log_odds_below(log_x: Array, c: Array, *, statistic: EdfStatistic) -> Array:
    table = _table(statistic)
    along_x = _clenshaw(table.coefficients.astype(c.dtype), 4 * jnp.clip(c, 0, 0.5) - 1)
    inner = jnp.clip(log_x, table.first, table.last)

    def within(log_x: Array) -> Array:
        return _clenshaw(along_x, 2 * (log_x - table.first) / (table.last - table.first) - 1)

    value, rate = jax.jvp(within, (inner,), (jnp.ones_like(inner),))
    # Beyond the table the log of the upper tail is straight in x, and of the lower in 1 / x.
    beyond = jnp.clip(log_x - inner, -30, 30)
    return value + rate * jnp.sign(beyond) * jnp.expm1(jnp.abs(beyond))


@stage
def limit_pvalue(value: Array, inverse_shape: Array, *, statistic: EdfStatistic) -> Array:
    return jax.nn.sigmoid(-_log_odds_below(jnp.log(value), inverse_shape, statistic=statistic))


def _excess(log_x: Array, alpha: Array, c: Array, *, statistic: EdfStatistic) -> Array:
    return _log_odds_below(log_x, c, statistic=statistic) + log_odds(alpha)


def _critical_value(alpha: Array, c: Array, *, statistic: EdfStatistic) -> Array:
    excess, table = partial(_excess, statistic=statistic), _table(statistic)

    def one(alpha: Array, c: Array) -> Array:
        fixed = jax.lax.stop_gradient((alpha, c))
        found = solve(lambda x: excess(x, *fixed), jnp.full_like(c, (table.first + table.last) / 2))
        return jnp.where(c >= 0, jnp.exp(implicit_root(excess, found, None, alpha, c)), jnp.nan)

    return jnp.vectorize(within_budget(one))(alpha, c)


def gof_critical_value(
    statistic: EdfStatistic, alpha: ArrayLike, *, inverse_shape: ArrayLike = 0.5
) -> Numeric:
    """The large-sample value of "ad", "cvm" or "watson" that is exceeded with probability `alpha`.

    `inverse_shape` is 1 / shape of a three-parameter fit, and 0 in the Gumbel limit. From 0.5 on,
    the law is that of the two-parameter test.

    >>> print(f"{gof_critical_value('ad', 0.05):.3f}")
    0.757
    """
    check_choice("statistic", statistic, STATISTICS)
    c = as_array(inverse_shape, "inverse_shape")
    if not is_traced(c) and not np.all(np.asarray(c) >= 0):
        raise DataError(f"inverse_shape must not be negative or NaN, not {inverse_shape!s}")
    return elementwise(_critical_value, probability("alpha", alpha), c, statistic=statistic)
