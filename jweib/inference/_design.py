"""Covariates by name: a table's columns as a matrix, with categories coded against their first."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jweib.model._arguments import as_array, missing_as_nan
from jweib.model._ragged import cells_of, numbered
from jweib.runtime._arrays import Numeric, namespace
from jweib.runtime._errors import DataError, warn


class Term(NamedTuple):
    """A column of the caller's table. A category has a coefficient for all `levels` but one."""

    column: Hashable
    levels: tuple[Hashable, ...] | None = None

    @property
    def names(self) -> list[str]:
        if self.levels is None:
            return [str(self.column)]
        return [f"{self.column}[{level}]" for level in self.levels[1:]]


Design = tuple[Term, ...]


def _is_category(column: Any) -> bool:
    kind = str(getattr(column, "dtype", "")).lower()
    if kind.startswith(("categor", "enum", "str", "<u")):
        return True
    untyped = kind == "object" or isinstance(column, list | tuple)
    return untyped and any(isinstance(cell, str) for cell in column)


def _columns(table: Any) -> dict[Hashable, Any] | None:
    """The columns of a DataFrame, of a mapping, or of a Series that has a name or categories."""
    if isinstance(table, Mapping):
        return dict(table)
    if hasattr(table, "columns"):
        if len(set(table.columns)) < len(table.columns):
            raise DataError(f"some covariates share a name: {list(table.columns)}")
        return {name: table[name] for name in table.columns}
    name = getattr(table, "name", None) if hasattr(table, "to_list") else None
    named = name not in (None, "")
    return {name if named else "x1": table} if named or _is_category(table) else None


def _term(name: Hashable, column: Any) -> Term:
    if not _is_category(column):
        return Term(name)
    levels, _ = numbered(f"covariate {name!r}", column)
    order = getattr(getattr(column, "dtype", None), "categories", None)
    if order is not None and hasattr(order, "to_list"):
        levels = [level for level in order.to_list() if level in set(levels)]
    elif not all(isinstance(level, str) for level in levels):
        text = next(level for level in levels if isinstance(level, str))
        raise DataError(f"covariate {name!r} mixes numbers with text such as {text!r}; mend it")
    else:
        levels.sort()
    if len(levels) < 2:
        raise DataError(f"covariate {name!r} has the one level {levels[0]!r}; drop it")
    return Term(name, tuple(levels))


def _coded(term: Term, column: Any) -> list[Numeric]:
    name = f"covariate {term.column!r}"
    if term.levels is None:
        return [as_array(missing_as_nan(column), name)]
    single = isinstance(column, str) or np.ndim(column) == 0
    found, owners = numbered(name, cells_of(np.ravel(column)) if single else column)
    if unknown := [level for level in found if level not in term.levels]:
        raise DataError(f"{name} has the level {unknown[0]!r}; the fit knows {list(term.levels)}")
    codes = np.array([term.levels.index(level) for level in found])[owners[0] if single else owners]
    return [np.asarray(codes == code, float) for code in range(1, len(term.levels))]


def _matrix(design: Design, columns: Mapping[Hashable, Any]) -> Numeric:
    parts = [part for term in design for part in _coded(term, columns[term.column])]
    xp = namespace(parts)
    try:
        return xp.stack(xp.broadcast_arrays(*parts), axis=-1) * 1.0
    except ValueError:
        shapes = {str(name): np.shape(column) for name, column in columns.items()}
        raise DataError(f"mismatched lengths: the covariates have shapes {shapes}") from None


def design_of(covariates: Any) -> tuple[Design | None, Numeric]:
    """How the covariates are named and coded, if they have names; and their matrix."""
    columns = _columns(covariates)
    if columns is None:
        return None, as_array(covariates, "covariates")
    if not columns:
        raise DataError("there must be at least 1 covariate")
    design = tuple(_term(*item) for item in columns.items())
    return design, _matrix(design, columns)


def conditions_of(design: Design | None, covariates: Any) -> tuple[Any, bool]:
    """New covariates in the order of the fit, and whether they are already a matrix by name."""
    if design is None:
        if isinstance(covariates, Mapping):
            raise DataError("the fit's covariates had no names, so give these as an array")
        return covariates, False
    wanted = [term.column for term in design]
    if (
        hasattr(covariates, "iloc")
        and covariates.ndim == 1
        and set(wanted) <= set(covariates.index)
    ):
        numbering = all(isinstance(name, int) for name in wanted)
        covariates = covariates if numbering else covariates.to_dict()  # one row of a table
    if isinstance(covariates, Mapping) or hasattr(covariates, "columns"):
        columns = _columns(covariates) or {}
    elif len(design) == 1 and design[0].levels:
        columns = {wanted[0]: covariates}
    else:
        return covariates, False
    missing = [name for name in wanted if name not in columns]
    plain = not isinstance(covariates, Mapping) and not any(term.levels for term in design)
    if plain and len(missing) == len(wanted) == len(columns):
        if not all(isinstance(name, int) for name in columns):
            warn(f"the columns {list(columns)} were taken, in order, for the fit's {wanted}")
        return covariates, False
    if missing:
        raise DataError(f"covariate {missing[0]!r} is missing; the fit has {wanted}")
    return _matrix(design, columns), True


def names_of(design: Design | None, width: int) -> tuple[str, ...]:
    if design is None:
        return tuple(f"x{i + 1}" for i in range(width))
    return tuple(name for term in design for name in term.names)


def describe_bad_column(matrix: np.ndarray, live: np.ndarray, names: tuple[str, ...]) -> str | None:
    """Name the first covariate of one sample that is not finite, or adds nothing to the others."""
    if (bad := np.argwhere(~np.isfinite(matrix) & live[:, None])).size:
        row, column = bad[0]
        what = "NaN" if np.isnan(matrix[row, column]) else "infinite"
        return f"covariate {names[column]!r} is {what} at index {row}; mend it, or give it count 0"
    centred = matrix[live] - matrix[live].mean(axis=0)
    left = np.abs(np.diagonal(np.linalg.qr(centred, mode="r")))
    sizes = np.linalg.norm(matrix[live], axis=0)[: len(left)]
    if (spare := np.flatnonzero(left <= 1e3 * np.finfo(matrix.dtype).eps * sizes)).size:
        return (
            f"covariate {names[spare[0]]!r} is constant, or collinear with those before it; drop it"
            " (the intercept is built in)"
        )
    return None
