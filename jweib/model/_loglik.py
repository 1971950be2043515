"""`loglik`: the public face of the likelihood."""

from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jweib.model._arguments import check_choice
from jweib.model._call import Call
from jweib.model._containers import SampleAxis
from jweib.model._data import Data, rows_of
from jweib.model._labelled import labelled
from jweib.model._law import Law, as_law
from jweib.model._likelihood import distribution_loglik, distribution_terms
from jweib.model._rows import Rows
from jweib.model._validation import broken_rows
from jweib.runtime._arrays import Numeric, is_traced, namespace
from jweib.runtime._errors import DataError, warn

Per = Literal["row", "sample"]


def _each_row(rows: Rows, law: Law) -> tuple[tuple[Array, Array], Array]:
    """The terms, with 0 for each bad row, and which rows those are."""
    bad = broken_rows(rows, None) | (rows.live & ~law._checked()[1])
    good = rows._replace(count=jnp.where(bad, 0, rows.weight))
    terms, flat, _ = distribution_terms(good, law)
    return (jnp.where(flat, jax.lax.stop_gradient(terms), terms), bad), jnp.int32(0)


def _is_grid_of_shapes(parameters: tuple[Numeric, ...]) -> bool:
    shape, *others = parameters
    if is_traced(shape) or shape.ndim != 1 or len(shape) < 3 or any(p.size > 1 for p in others):
        return False
    steps = np.diff(np.asarray(shape))
    return bool(steps[0] > 0 and np.allclose(steps, steps[0]))


def _guess(parameters: tuple[Numeric, ...], shape: tuple[int, ...]) -> Per:
    """By row if the parameters have the data's axes, and could all go by row."""
    length = shape[-1]
    if length > 1 and any(p.ndim > len(shape) and p.shape[-2:] == (length, 1) for p in parameters):
        warn(
            f"a parameter's shape ends in ({length}, 1), so each of its values scores all {length}"
            " rows; for one value a row drop its last axis, or give per='row' if that is meant"
        )
    fit_rows = all(p.shape[-1:] in ((), (1,), (length,)) for p in parameters)
    if not (fit_rows and any(p.ndim >= len(shape) for p in parameters)):
        return "sample"
    if _is_grid_of_shapes(parameters):
        warn(
            f"the {length} shapes were taken as one for each of the {length} rows; give"
            " per='sample' if they are a grid to score the whole sample at, or per='row'"
        )
    return "row"


def _check_shapes(parameters: tuple[Numeric, ...], shape: tuple[int, ...], per: Per) -> None:
    shapes, against = [p.shape for p in parameters], shape if per == "row" else shape[:-1]
    try:
        fits = np.broadcast_shapes(against, *shapes)[-1:] == shape[-1:] or per == "sample"
    except ValueError:
        fits = False
    if not fits:
        raise DataError(
            f"parameters of shapes {shapes} do not broadcast with the data of shape {shape}, by"
            f" {per}: that is against {against}"
        )


@labelled
def loglik(
    dist: Law,
    data: Data,
    *,
    pointwise: bool = False,
    per: Per | None = None,
    axis: SampleAxis = -1,
) -> Numeric:
    """The log-likelihood of `data` under `dist`: one value a sample, or a row if `pointwise`.

    With `per="sample"` the parameters broadcast against the batch, as those of a batched fit or of
    a grid do. With `per="row"` they broadcast against the data, as those of a regression do. Left
    out, they go by row if they have the data's axes and the last has the sample's length (or 1).

    A failure outside the support, or a hazard that overflows, gives -inf with zero gradient. With
    `pointwise`, that and the NaN of a bad value stay in their own rows.

    >>> from jweib import Weibull
    >>> print(f"{loglik(Weibull(1.0, 10.0), [5.0, 15.0]):.4f}")
    -6.6052
    """
    law = as_law("dist", dist)
    check_choice("pointwise", pointwise, (False, True))
    rows, parameters = rows_of(data, axis), tuple(jax.tree.leaves(law))
    check_choice("per", per := per or _guess(parameters, rows.time.shape), ("row", "sample"))
    _check_shapes(parameters, rows.time.shape, per)
    if per == "row":
        law = jax.tree.map(lambda p: namespace(p).atleast_1d(p), law)
        call = Call(rows, [p[..., 0] for p in jax.tree.leaves(law)])
        each = call.spread_rows(law)
    else:
        call = Call(rows, law)
        each = call.parameters[0]
    if not pointwise:
        return call.finish(*call.map(distribution_loglik, call.rows, each))[0]
    columns, fault = call.map(_each_row, call.rows, each)
    terms, bad = (column[..., : rows.time.shape[-1]] for column in columns)
    if not call.traced and np.any(bad):
        first = tuple(np.argwhere(np.asarray(bad))[0].tolist())
        warn(
            f"{np.count_nonzero(bad):,} rows have a bad value or parameter, and are NaN; the first"
            f" is at index {first[0] if len(first) == 1 else first}"
        )
    return call.finish(namespace(terms).where(bad, np.nan, terms), fault)[0]
