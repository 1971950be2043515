"""A sample as the fiducial density sees it: on a unit range, with no ties at its ends."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jweib.model._ordering import at_risk, is_type_two, last_failure, sort_rows
from jweib.model._rows import Rows
from jweib.numerics._tolerances import epsilon

_PLACES = 16  # for the failures tied at one end; any more share them, in ever larger groups
_NOISE = 1e-11  # as ages have that are differences of much larger readings


class Sample(NamedTuple):
    y: Array
    """0 at the first failure, and 1 at the latest time."""
    units: Array
    marks: Array
    """The failures, and one more at the end of a test that ran on after the last of them."""
    events: Array
    """The failures, and the part of one that each suspension counts for."""
    anchor: Array
    span: Array
    untied: Array


def _spread(tied: Array) -> tuple[Array, Array]:
    """The places, from -1/2 to 1/2, of so many tied failures, and how many are at each."""
    rank = np.arange(_PLACES, dtype=tied.dtype)
    geometric = jnp.floor(lax.stop_gradient(tied) ** (rank / (_PLACES - 1)))
    ends = jnp.maximum(rank + 1, geometric).at[-1].set(jnp.inf)
    ends = jnp.pad(jnp.where(ends < tied, ends, tied), (1, 0))
    return (ends[1:] + ends[:-1]) / (2 * tied) - 0.5, jnp.diff(ends)


def _first_of_run(continues: Array) -> Array:
    """For each row, the first of its run; `continues` says which rows go on with the one before."""
    place = jnp.arange(len(continues) + 1, dtype=jnp.int32)
    return lax.cummax(jnp.where(jnp.append(False, continues), 0, place))


def tidied(rows: Rows) -> Rows:
    """Sorted, and with times that differ only by rounding made equal."""
    rows = sort_rows(rows)
    time, live = lax.stop_gradient(rows.time), rows.live
    size = jnp.minimum(jnp.abs(time[1:]), jnp.where(live, time, time[0]).max() - time[0])
    close = live[1:] & (jnp.diff(time) <= max(_NOISE, 2 * epsilon(time)) * size)
    return rows._replace(time=rows.time + jnp.where(live, time[_first_of_run(close)] - time, 0))


def _nelson_aalen(rows: Rows) -> Array:
    """The cumulative hazard at each of the sorted rows."""
    failed, running = rows.failure_weight, at_risk(rows)
    running = running[_first_of_run(rows.time[1:] == rows.time[:-1])]  # ties share a risk set
    return jnp.cumsum(failed / jnp.where(rows.failed, running, 1))


def sample_of(rows: Rows) -> Sample:
    """Of `tidied` rows. Failures tied at an end would make the density improper, so are spread."""
    first, last, failed = rows.failed_by.min(), last_failure(rows), rows.failure_weight
    time, suspended = jnp.where(rows.live, rows.time, last), rows.weight - failed
    steps = jnp.diff(time)
    gap, ran_on = jnp.min(jnp.where(steps > 0, steps, jnp.inf), initial=jnp.inf), time.max() > last
    tied = [jnp.sum(jnp.where(time == end, failed, 0)) for end in (first, last)]
    (early, early_counts), (late, late_counts) = map(_spread, tied)
    early, late = first + gap * early, last - jnp.where(ran_on, 0, gap) * late
    inner = jnp.where((time == first) | (time == last), 0, failed)
    share = jnp.where(is_type_two(rows), 0, _nelson_aalen(rows) / (2 * failed.sum()))
    # Suspensions at the last failure stay with it. A last row stands for the end of the test.
    time = jnp.concatenate([jnp.where(time == last, late[0], time), early, late])
    anchor, latest = early[0], jnp.where(ran_on, time.max(), late[0])
    y = jnp.where(time < latest, (time - anchor) / (latest - anchor), 1)
    failures = jnp.concatenate([inner, early_counts, late_counts])
    suspended, share = (jnp.pad(x, (0, 2 * _PLACES)) for x in (suspended, share))
    return Sample(
        jnp.pad(y, (0, 1), constant_values=1),
        jnp.pad(failures + suspended, (0, 1)),
        jnp.append(failures, ran_on.astype(y.dtype)),
        jnp.pad(failures + share * suspended, (0, 1)),
        anchor,
        latest - anchor,
        (tied[0] > 1) | ((tied[1] > 1) & ~ran_on),
    )
