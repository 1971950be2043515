"""Functions of one sample on labelled batches: groups of any sizes, and xarrays."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jweib.model._call import FailedSamples
from jweib.model._containers import has_own_index, position_of
from jweib.model._data import from_rows, origin_of_data, ragged_of
from jweib.model._law import Law
from jweib.model._ragged import Ragged, is_wasteful
from jweib.model._result import Axes, Result, with_axes
from jweib.runtime._arrays import is_traced, namespace
from jweib.runtime._errors import DataError, gathering_warnings, warn

_Arguments = ParamSpec("_Arguments")
_Out = TypeVar("_Out")

_BY_SAMPLE = "shape", "scale", "loc", "min_loc", "dist", "units"


def _can_split(arguments: dict[str, Any], groups: int) -> bool:
    """Whether no argument has a value for each row, or adds an axis to the batch."""
    if (
        arguments.keys() & {"covariates", "model", "modes", "fleet"}
        or arguments.get("axis", -1) != -1
    ):
        return False
    if (
        np.ndim(arguments.get("age", 0))
        or arguments.get("pointwise")
        or arguments.get("per") == "row"
    ):
        return False
    given = (arguments[name] for name in _BY_SAMPLE if name in arguments)
    leaves = (x for v in given for x in (jax.tree.leaves(v) if isinstance(v, Law) else [v]))
    return all(np.shape(leaf) in ((), (groups,)) for leaf in leaves)


def _part(value: Any, chosen: np.ndarray) -> Any:
    if isinstance(value, Law):
        return jax.tree.map(lambda leaf: _part(leaf, chosen), value)
    return namespace(value).asarray(value)[chosen] if np.ndim(value) else value


def _by_size(function: Callable[..., Any], arguments: dict[str, Any], ragged: Ragged) -> Any:
    """Call `function` on the groups of each like size, and join its answers and its warnings."""
    parts, members, said = [], [], []
    for chosen, rows in ragged.batches():
        own = {name: _part(arguments[name], chosen) for name in _BY_SAMPLE if name in arguments}
        with gathering_warnings() as gathered:
            parts.append(function(**arguments | own | {"data": from_rows(rows)}))
        members.append(chosen)
        said += [
            x._replace(first=(int(chosen[x.first[0]]),)) if isinstance(x, FailedSamples) else x
            for x in gathered
        ]
    if failures := sorted((x for x in said if isinstance(x, FailedSamples)), key=lambda x: x.first):
        warn(failures[0]._replace(failed=sum(x.failed for x in failures), size=len(ragged.sizes)))
    for message in dict.fromkeys(x for x in said if not isinstance(x, FailedSamples)):
        warn(message)
    order = np.argsort(np.concatenate(members))
    columns = zip(*map(jax.tree.leaves, parts), strict=True)
    leaves = [namespace(column).concatenate(column)[order] for column in columns]
    joined = jax.tree.unflatten(jax.tree.structure(parts[0]), leaves)
    if isinstance(joined, Result):
        joined._reconcile(parts)
    return joined


def _aligned(arguments: dict[str, Any], labels: tuple[Any, ...]) -> dict[str, Any]:
    """With each argument that carries the groups' labels put in their order."""
    found = dict(arguments)
    fleet = ragged_of(arguments.get("fleet"))
    if fleet is not None and fleet.labels:
        if set(fleet.labels) != set(labels):
            raise DataError(f"fleet has the groups {fleet.labels}, but the data have {labels}")
        found["fleet"] = arguments["fleet"][[fleet.labels.index(label) for label in labels]]
    for name in (*_BY_SAMPLE, "age"):
        value: Any = arguments.get(name)
        if has_own_index(value) and len(value) == len(labels) and set(value.index) == set(labels):
            found[name] = np.array([value.loc[label] for label in labels])
    return found


def _on_groups(
    function: Callable[..., Any], arguments: dict[str, Any], ragged: Ragged, whole: bool
) -> Any:
    arguments = _aligned(arguments, ragged.labels) if ragged.labels else arguments
    apart = not whole and is_wasteful(ragged.sizes) and _can_split(arguments, len(ragged.sizes))
    with gathering_warnings() as gathered:
        out = _by_size(function, arguments, ragged) if apart else function(**arguments)
    for message in gathered:
        if isinstance(message, FailedSamples) and ragged.labels:
            message = message._replace(name=f"group {ragged.labels[message.first[-1]]!r}")
        warn(message)
    return out


def _axes(data: Any, axis: Any) -> Axes:
    """The names and labels of a batch's axes, if it has any."""
    if ragged := ragged_of(data):
        return ((ragged.name, ragged.labels),) if ragged.labels else ()
    origin = origin_of_data(data)
    if origin is None or not origin.dimensions:
        return ()
    with gathering_warnings():
        sample = position_of(axis, len(origin.dimensions), origin.dimensions)
    return tuple((d.name, tuple(d.values)) for i, d in enumerate(origin.dimensions) if i != sample)


def labelled(
    function: Callable[_Arguments, _Out], *, whole: bool = False
) -> Callable[_Arguments, _Out]:
    """For a public function with the arguments `data` and `axis`."""
    signature = inspect.signature(function)
    place = list(signature.parameters).index("data")

    @wraps(function)
    def call(*args: _Arguments.args, **options: _Arguments.kwargs) -> _Out:
        data = args[place] if len(args) > place else options.get("data")
        if ragged := ragged_of(data):
            out = _on_groups(function, signature.bind(*args, **options).arguments, ragged, whole)
        else:
            out = function(*args, **options)
        axes = _axes(data, options.get("axis", -1))
        if axes and isinstance(out, Result) and not is_traced(out):
            sizes = tuple(len(values) for _, values in axes)
            with_axes(out, axes if np.shape(getattr(out, "status", 0)) == sizes else ())
        return out

    return call


def labelled_whole(function: Callable[_Arguments, _Out]) -> Callable[_Arguments, _Out]:
    """For one whose result has a value for each row, so that all groups are padded alike."""
    return labelled(function, whole=True)
