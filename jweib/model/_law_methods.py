"""The public methods of any law, from its tails and its hazard."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import Array

from jweib.numerics._elementary import log_ratio
from jweib.numerics._logs import log_product, refined, safe_exp
from jweib.runtime._bounded import batched_with

if TYPE_CHECKING:
    from jweib.model._law import Law


def log_density(law: "Law", t: Array) -> Array:
    return log_product(law._ln_sf(t), law._ln_hazard(t))


def _logsf(law: "Law", t: Array) -> Array:
    return refined(law._ln_sf(t), law._ln_cdf(t))


def _logcdf(law: "Law", t: Array) -> Array:
    return refined(law._ln_cdf(t), law._ln_sf(t))


def inverse(
    time_at: Callable[[Array], Array], first: Array | float, p: Array, *, upper: bool
) -> Array:
    """The time by which a fraction `p` has failed, or if `upper` that it outlives."""
    inside = (p > 0) & (p < 1)
    safe = jnp.where(inside, p, 0.5)
    value = time_at(jnp.log(-(jnp.log(safe) if upper else jnp.log1p(-safe))))
    edge = jnp.where(p == int(upper), first, jnp.where(p == 1 - upper, jnp.inf, jnp.nan))
    return jnp.where(inside, value, edge)


def _moment(law: "Law", k: Array) -> Array:
    value = law._moment(jnp.where(k > 0, k, 1))
    return jnp.where(k > 0, value, jnp.where(k == 0, 1, jnp.nan))


_METHODS: dict[str, Callable[["Law", Array], Array]] = {
    "pdf": lambda law, t: safe_exp(log_density(law, t)),
    "logpdf": log_density,
    "cdf": lambda law, t: jnp.exp(_logcdf(law, t)),
    "logcdf": _logcdf,
    "sf": lambda law, t: jnp.exp(_logsf(law, t)),
    "logsf": _logsf,
    "hazard": lambda law, t: safe_exp(law._ln_hazard(t)),
    "cumhazard": lambda law, t: -_logsf(law, t),
    "quantile": lambda law, p: inverse(law._time_at, law._start(), p, upper=False),
    "isf": lambda law, p: inverse(law._time_at, law._start(), p, upper=True),
    "mean": lambda law, _: law._mean(),
    "var": lambda law, _: law._var(),
    "std": lambda law, _: jnp.sqrt(law._var()),
    "mode": lambda law, _: law._mode(),
    "moment": _moment,
    "from_exponential": lambda law, e: law._time_at(log_ratio(e, jnp.ones_like(e))),
}


def evaluate(law: "Law", x: Array, *, method: str) -> Array:
    """A method of the law; NaN where its parameters are not valid."""
    if (tuned := law._tuned(method, x)) is not None:
        return tuned
    law, x = batched_with((law, x), (law, x))  # on a mesh, parts must be split alike to be stacked
    shapes = (parameter.shape for parameter in jax.tree.leaves(law))
    x, (law, valid) = jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, *shapes)), law._checked()
    value = _METHODS[method](law, jnp.where(jnp.isnan(x), 1, x))
    return jnp.where(valid & ~jnp.isnan(x), value, jnp.nan)
