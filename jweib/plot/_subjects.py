"""What a plot is given: samples, fits and laws, alone or with labels."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import jax
import numpy as np

from jweib.inference._fit_model import ModelFitResult
from jweib.model._data import Data, LifeData, from_rows, rows_of, with_modes
from jweib.model._law import Law
from jweib.model._result import Result
from jweib.model._weibull import Weibull
from jweib.runtime._errors import DataError

Groups = Data | Mapping[Any, Data]
Fitted: TypeAlias = Any
"""A law, or a result that has one as its `dist`."""


def one_sample(data: Data) -> LifeData:
    if isinstance(data, Result):
        raise DataError(f"this plot takes data, not a {type(data).__name__}")
    rows = rows_of(data)
    if rows.time.ndim != 1:
        raise DataError("a plot takes one sample, or a mapping from labels to samples")
    sample = from_rows(jax.tree.map(lambda column: np.array(column, np.float64), rows))
    return with_modes(sample, data.modes if isinstance(data, LifeData) else None)


def is_fitted(item: Any) -> bool:
    """Whether it is a law or has one. A pandas Series might have a `dist` too, but no law."""
    return isinstance(item, Law) or isinstance(getattr(item, "dist", None), Law)


def one_law(item: Fitted) -> Law:
    """The law, or that of a fit, with host numbers for its parameters."""
    if not is_fitted(item):
        raise DataError(f"a line needs a law, or a fit with a dist, not {type(item).__name__}")
    law = jax.tree.map(lambda x: np.array(x, np.float64), getattr(item, "dist", item))
    by_row = isinstance(item, ModelFitResult) and not np.ndim(item.status)
    if by_row and all(np.all(x == x.flat[0]) for x in jax.tree.leaves(law)):
        law = jax.tree.map(lambda x: x.flat[0], law)
    if np.size(law.sf(1.0)) != 1:
        raise DataError("a plot takes one distribution, or a mapping from labels to them")
    return jax.tree.map(lambda x: x[0] if x.shape == (1,) else x, law)


def _by_group(item: Any) -> dict[Any, Weibull] | None:
    """The law of each group, from a fit to labelled groups."""
    if not isinstance(item, Result) or not isinstance(dist := getattr(item, "dist", 0), Weibull):
        return None
    labels = item._groups() or (item._axes[0][1] if item._axes else None)
    if labels is None or np.shape(dist.scale) != (len(labels),):
        return None
    leaves, tree = jax.tree.flatten(dist)
    laws = zip(*np.broadcast_arrays(*leaves), strict=True)
    return {label: jax.tree.unflatten(tree, law) for label, law in zip(labels, laws, strict=True)}


def keyed(items: Any) -> list[tuple[Any, Any]]:
    """(label or None, item) for one item, a mapping of them, groups, or a list of fits and laws."""
    if isinstance(items, LifeData) and items.labels:
        items = {label: items[i] for i, label in enumerate(items.labels)}
    items = _by_group(items) or items
    if isinstance(items, list | tuple) and items and is_fitted(items[0]):
        return [(None, item) for item in items]
    if isinstance(items, Mapping) and not items:
        raise DataError("there is nothing to plot: the mapping is empty")
    return list(items.items()) if isinstance(items, Mapping) else [(None, items)]


def named(groups: Any) -> list[tuple[str, str, Any]]:
    """(label with a separator, colour, item) for one item or a mapping of them."""
    return [("" if k is None else f"{k}: ", f"C{i}", v) for i, (k, v) in enumerate(keyed(groups))]
