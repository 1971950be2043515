"""The beta law, with every derivative, and accurate for any number of trials.

On the logit the density is log-concave, so a fixed rule outward from any point integrates a tail.
"""

import jax.numpy as jnp
from jax import Array, lax
from jax.nn import logsumexp, sigmoid
from jax.scipy.special import ndtri

from jweib.numerics._implicit import implicit_root
from jweib.numerics._logs import log_odds
from jweib.numerics._quadrature import half_line
from jweib.numerics._roots import solve

_NODES = 64


def _log_ratio(y: Array, step: Array, a: Array, b: Array) -> Array:
    """Of the density at y + step to that at y."""
    flip = y > 0  # so that the small share is the one that is multiplied
    y, step, own = jnp.where(flip, -y, y), jnp.where(flip, -step, step), jnp.where(flip, b, a)
    near = jnp.log1p(sigmoid(y) * jnp.expm1(jnp.minimum(step, 30)))
    far = jnp.logaddexp(0, y + step) - jnp.logaddexp(0, y)
    return own * step - (a + b) * jnp.where(step < 30, near, far)


def _log_tail(y: Array, side: Array | float, a: Array, b: Array) -> Array:
    """The mass on one side of y, over the density at y."""
    p, q = sigmoid(y), sigmoid(-y)
    rate = jnp.abs(a * q - b * p) + jnp.sqrt((a + b) * p * q)
    width = lax.stop_gradient(1 / jnp.minimum(rate, jnp.where(side < 0, a, b)))
    points, log_weight = half_line(_NODES, y.dtype)
    return jnp.log(width) + logsumexp(log_weight + _log_ratio(y, side * width * points, a, b))


def beta_log_odds(y: Array, a: Array, b: Array) -> Array:
    """Of the distribution function of Beta(a, b), at the point whose logit is y."""
    mode = jnp.log(a / b)
    side = jnp.where(y < mode, -1.0, 1.0).astype(y.dtype)
    whole = jnp.logaddexp(_log_tail(mode, -1.0, a, b), _log_tail(mode, 1.0, a, b))
    tail = _log_tail(y, side, a, b) + _log_ratio(mode, y - mode, a, b) - whole
    return side * (jnp.log1p(-jnp.exp(tail)) - tail)


def _excess(y: Array, a: Array, b: Array, p: Array) -> Array:
    return beta_log_odds(y, a, b) - log_odds(p)


def beta_logit_quantile(a: Array, b: Array, p: Array) -> Array:
    """The logit of the p-quantile of Beta(a, b), for positive scalars."""
    fixed = lax.stop_gradient((a, b, p))
    start = jnp.log(fixed[0] / fixed[1]) + ndtri(fixed[2]) * jnp.sqrt(1 / fixed[0] + 1 / fixed[1])
    return implicit_root(_excess, solve(lambda y: _excess(y, *fixed), start), None, a, b, p)
