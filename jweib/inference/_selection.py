"""Choosing the population that lives longest, and how often that choice is right."""

from collections.abc import Sequence
from typing import Any, ClassVar, get_args

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jweib.estimation._options import Pooling
from jweib.estimation._pooled import Samples, group_rows, pooled, pooled_kernel
from jweib.inference.resampling._tails import resample_count
from jweib.model._arguments import Key, as_key, check_choice, positive_number, whole_number
from jweib.model._call import Call
from jweib.model._result import Result, label, result
from jweib.model._rows import Rows
from jweib.numerics._gamma import gamma_cdf
from jweib.numerics._random import exponential
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._draws import draw_with, sorted_draws
from jweib.runtime._stages import composed


@result
class SelectionResult(Result):
    """The `index` of the group with the largest scale, or -1 where the fit failed."""

    _title: ClassVar[str] = "Selection of the longest-lived population"
    index: Numeric
    shape: Numeric
    scales: Numeric
    status: Numeric
    labels: tuple[Any, ...] | None = label()

    def _groups(self) -> Sequence[Any]:
        return self.labels or range(self.scales.shape[-1])


@composed
def _select(rows: Rows, *, method: Pooling) -> tuple[tuple[Array, Array, Array], Array]:
    (shape, scales, _), fault = pooled_kernel(rows, method=method)
    index = namespace(scales).where(fault == 0, scales.argmax(), -1).astype(np.int32)
    return (index, shape, scales), fault


def select_best(samples: Samples, *, method: Pooling = "normalized") -> SelectionResult:
    """Pick the group with the largest scale under a common shape, by Park's rule.

    `samples` and `method` are as for `pooled_fit`. This picks a winner however close the race;
    `scale_test` says whether the gap is real.

    >>> print(select_best([[12, 19, 25, 31, 40], [30, 44, 61, 75]]).index)
    1
    """
    check_choice("method", method, get_args(Pooling))
    rows, labels = group_rows(samples, "select_best", 2)
    call = Call(rows, groups=True)
    out = call.map(_select, call.rows, method=method)
    (index, shape, scales), status = call.finish(*out, loc=0.0)
    return SelectionResult(index, shape, scales, status, labels)


def _draw_margin(
    key: Array, one: Array, *, n: int, groups: int, method: Pooling
) -> tuple[Array, Array]:
    """By how much the rivals lead, in log scale, once the first group's mean is made 1."""
    time = exponential(key, (groups, n), one.dtype)
    fit = pooled(Rows(time), method)
    return jnp.max(fit.log_scales[1:]) - fit.log_scales[0] + jnp.log(time[0].mean()), fit.fault


def _probability(ratio: Array, shape: Array, margins: Array, n: Array) -> tuple[Array, Array]:
    # The first group's mean is gamma distributed and independent of the margin, so it is
    # integrated out. That cuts the Monte Carlo error and makes the answer smooth.
    drawn = ~jnp.isnan(margins)
    lost = gamma_cdf(n, jnp.where(drawn, margins, 0) - shape * jnp.log(ratio))
    return 1 - jnp.mean(lost, where=drawn), jnp.int32(0)


def selection_probability(
    n: int,
    ratio: ArrayLike,
    shape: ArrayLike,
    *,
    groups: int = 2,
    method: Pooling = "normalized",
    n_resamples: int = 100_000,
    key: Key = None,
) -> Numeric:
    """The chance that `select_best` picks a group whose scale is `ratio` times all the others'.

    Each of the `groups` gives a complete sample of `n`. `ratio` and `shape` may be arrays. The
    Monte Carlo standard error is below 0.5 / sqrt(n_resamples).

    >>> print(f"{selection_probability(20, 1.5, 1.0):.1f}")
    0.9
    """
    check_choice("method", method, get_args(Pooling))
    n, groups = whole_number("n", n, 2, 1_000_000), whole_number("groups", groups, 2, 1000)
    ratio, shape = (
        positive_number(name, value) for name, value in (("ratio", ratio), ("shape", shape))
    )
    key = as_key(key)
    call = Call(None, ratio, shape, others=key)
    draw = draw_with(_draw_margin, n, n=n, groups=groups, method=method)
    margins = sorted_draws(draw, (np.ones(()),), key, resample_count(n_resamples), call.dtype)
    return call.finish(*call.map(_probability, *call.parameters, shared=(margins, np.array(n))))[0]
