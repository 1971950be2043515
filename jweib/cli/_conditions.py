"""The terms of the model of `jweib regress`, and the conditions of use. It needs no JAX."""

import argparse
import shlex
from collections.abc import Sequence
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from jweib.model._stress import StressAxis
from jweib.reading._columns import Columns
from jweib.reading._covariates import Covariate
from jweib.reading._numbers import parse_number
from jweib.runtime._errors import DataError

_MOST_USES, _MOST_LEVELS = 50, 50

Condition = tuple[Any, ...]
"""A value for each term."""


class Term(NamedTuple):
    """A stress with its axis, or a category with its levels, of which the first is the base."""

    column: Covariate
    axis: StressAxis | None
    tested: list[Any]
    """The distinct values; numbers rise, and labels are in the order of the file."""

    def coded(self, values: Any) -> np.ndarray:
        """A row for each value, and a column for each coefficient."""
        if self.axis is not None:
            return self.axis.position(values)[:, None]
        return (np.array(values, object)[:, None] == np.array(self.tested[1:], object)) * 1.0


def matrix_of(terms: Sequence[Term], conditions: Sequence[Condition]) -> np.ndarray:
    by_term = zip(terms, zip(*conditions, strict=True), strict=True)
    return np.hstack([term.coded(values) for term, values in by_term])


def _axis(column: Covariate, stated: Any) -> StressAxis | None:
    if column.kind != "arrhenius":
        return None if column.kind == "category" else StressAxis(column.kind)
    if not (unit := column.unit or stated):
        raise DataError(
            f"the file does not say which unit {column.name!r} is in; give --temperature-unit C, K"
            " or F"
        )
    if stated not in (None, unit):
        raise DataError(
            f"the file has {column.name!r} in {unit}, but --temperature-unit is {stated}"
        )
    return StressAxis("arrhenius", unit)


def _term(column: Covariate, live: np.ndarray, args: argparse.Namespace) -> Term:
    axis, tested = _axis(column, args.temperature_unit), dict.fromkeys(column.values[live].tolist())
    if axis is not None:
        axis.check(f"--{column.kind} {column.name}", column.values)
    if len(tested) < 2:
        raise DataError(
            f"every unit has the same {column.name!r}, so its effect cannot be estimated; leave"
            f" out --{column.kind}, or use jweib fit"
        )
    if axis is None and len(tested) > _MOST_LEVELS:
        raise DataError(
            f"--category {column.name} has {len(tested):,} labels, and the limit is {_MOST_LEVELS};"
            " for a number give --linear"
        )
    return Term(column, axis, list(tested) if axis is None else sorted(tested))


def _term_named(terms: Sequence[Term], text: str) -> tuple[int, str]:
    """The place of the term that a `--use` names, and its value."""
    for fold in (str, str.casefold):
        for place, term in enumerate(terms):
            for name in (term.column.name, str(term.column.number)):
                head, sign, value = text[: len(name)], *text[len(name) :].partition("=")[1:]
                if fold(head) == fold(name) and sign and text[len(name) :].lstrip()[0] == "=":
                    return place, value.strip()
    if len(terms) == 1 and "=" not in text:
        return 0, text
    names = ", ".join(repr(term.column.name) for term in terms)
    raise DataError(f"--use {text!r} must be COLUMN=VALUE, for a column of the model: {names}")


def _value(term: Term, text: str) -> Any:
    name = f"--use {term.column.name}"
    if term.axis is None:
        if text not in term.tested:
            raise DataError(f"{name}: no unit has the label {text!r}; they are {term.tested}")
        return text
    if "," in text or (value := parse_number(text, ".")) is None:
        raise DataError(f"{name}: {text!r} is not a plain number, such as 85 or 2.5")
    term.axis.check(name, value)
    return value


def _uses(terms: Sequence[Term], given: Sequence[str]) -> list[Condition]:
    """Every combination of the values given, and of the labels of a category that has none."""
    chosen: list[dict[Any, None]] = [{} for _ in terms]
    for text in given:
        place, value = _term_named(terms, text)
        chosen[place][_value(terms[place], value)] = None
    for term, values in zip(terms, chosen, strict=True):
        if term.axis is not None and not values:
            flag = shlex.quote(f"{term.column.name}=VALUE")
            raise DataError(f"life depends on {term.column.name!r} too; give --use {flag}")
    choices = [list(values) or term.tested for term, values in zip(terms, chosen, strict=True)]
    if (count := prod(map(len, choices))) > _MOST_USES:
        raise DataError(f"--use makes {count:,} combinations, and the limit is {_MOST_USES}")
    return list(product(*choices))


def terms_and_uses(
    args: argparse.Namespace, covariates: Sequence[Covariate], count: Any
) -> tuple[list[Term], list[Condition]]:
    live = np.broadcast_to(count is None or count != 0, covariates[0].values.shape)
    terms = [_term(column, live, args) for column in covariates]
    return terms, _uses(terms, args.use) if args.use else []


def check_conditions(args: argparse.Namespace, columns: Columns) -> None:
    terms_and_uses(args, columns.covariates, columns.values.get("count"))
