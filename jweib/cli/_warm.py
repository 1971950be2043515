"""`jweib warm`: filling the cache, by running the usual analyses on made-up samples."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import get_args

import jax
import numpy as np

import jweib
from jweib.cli import _analysis as analysis
from jweib.cli._analysis import Settings
from jweib.cli._console import printable, show
from jweib.cli._parts import start
from jweib.cli._report import _rivals, _weibull
from jweib.estimation._fit3 import fit3_outcome
from jweib.estimation._options import METHOD_NAMES
from jweib.estimation._positions import plotting_positions
from jweib.estimation._three_parameter import profile_curve
from jweib.inference._options import STATISTICS, Rival
from jweib.model._call import Call
from jweib.model._data import LifeData, rows_of
from jweib.runtime._cache import FOLDER_VARIABLE, cache_folder, entries, take_save_error
from jweib.runtime._errors import DataError, FitError
from jweib.runtime._padding import brief_process

Step = tuple[str, Callable[[], object]]

_FORMULAS = "pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard", "cumhazard", "quantile"


def _complete(n: int) -> LifeData:
    """The expected order, roughly, of a sample with a regular three-parameter fit."""
    return LifeData(5 + 10 * (-np.log1p(-(np.arange(n) + 0.5) / n)) ** (1 / 3))


def _censored(n: int) -> LifeData:
    return LifeData(_complete(n).time, np.arange(n) % 4 != 1)


def _inspected(n: int) -> LifeData:
    return LifeData.intervals(np.floor(_complete(n).time), np.floor(_complete(n).time) + 1)


def _laws() -> None:
    for dist in (jweib.fit(_complete(24)).dist, jweib.fit3(_complete(24)).dist):
        for name in _FORMULAS:
            getattr(dist, name)(0.5)
        dist.mean(), dist.var(), jweib.loglik(dist, _complete(24))


def _fits_and_bounds(data: LifeData) -> None:
    best = jweib.fit(data)
    for method in ("auto", "calibrated", "likelihood", "wald"):
        jweib.interval(data, method=method), jweib.interval(data, "scale", method=method)
    jweib.interval(data, "mean"), jweib.interval(data, "mean", method="calibrated")
    jweib.shape_test(data, 1.0), jweib.shape_test(data, 1.0, method="calibrated")
    jweib.fit(data, shape=best.shape), jweib.interval(data, "scale", shape=best.shape)


def _three_parameter_bounds() -> None:
    data = _complete(100)
    for method in ("auto", "calibrated"):
        jweib.interval(data, "quantile", at=0.1, parameters=3, method=method)
        jweib.interval(data, "reliability", at=9.0, parameters=3, method=method)
        jweib.interval(data, "loc", parameters=3, method=method)


def _plots() -> None:
    """Their kernels, for which Matplotlib need not be installed."""
    rows = rows_of(_censored(24))
    call = Call(rows)
    plotting_positions(rows), call.map(profile_curve, call.rows)
    jweib.nonparametric(_censored(24)).sf([1.0])


def _regressions() -> None:
    covariates = np.cos(np.outer(np.arange(24), [1, 2, 3]))
    for width in (1, 2, 3):
        result = jweib.regress(_complete(24), covariates[:, :width])
        result.predict(np.zeros(width)), result.interval(np.zeros(width), at=0.1)
        result.interval(np.zeros(width), at=0.1, method="calibrated")


def _tests_of_fit(data: LifeData) -> None:
    jweib.gof_test(data, n_resamples=1)
    if data.n < 100:
        jweib.gof_test(data, parameters=3, n_resamples=1)
    if data.n < 50:
        jweib.gof_test(data, n_resamples=50_000)  # enough for the kernel of repeated tests


def _comparisons(n: int, make: Callable[[int], LifeData]) -> None:
    groups = [make(n), make(n - 1)]
    jweib.scale_test(*groups, n_resamples=1), jweib.equal_shape_test(groups, n_resamples=1)
    jweib.pooled_fit(groups), jweib.select_best(groups)


def _entropy(n: int) -> None:
    jweib.entropy_test(_complete(n), n_resamples=1), jweib.entropy_overlap(_complete(n))


def _library_steps() -> Iterator[Step]:
    yield "the laws and their fits", _laws
    for name, make in (("complete", _complete), ("censored", _censored), ("interval", _inspected)):
        yield f"bounds for {name} data", partial(_fits_and_bounds, make(24))
    yield "three-parameter bounds", _three_parameter_bounds
    yield (
        "rank and unbiased fits",
        lambda: [jweib.fit(_complete(24), method=m) for m in METHOD_NAMES],
    )
    yield "plots", _plots
    yield "regressions", _regressions
    for name, make in (("complete", _complete), ("censored", _censored)):
        for n in (24, 48, 96, 192, 384):  # one for each length to which resamples are padded
            yield f"tests of fit, {name}, about {n} units", partial(_tests_of_fit, make(n))
        yield f"comparisons, {name}", partial(_comparisons, 24, make)
    for n in (12, 24):
        yield f"entropy methods, about {n} units", partial(_entropy, n)


def _report(data: LifeData, settings: Settings) -> None:
    """What a report needs if one Weibull fits. Matplotlib need not be installed."""
    for part in (
        _weibull.estimates,
        _weibull.table,
        _weibull.shape_pvalue,
        _rivals.third_parameter,
    ):
        _weibull.attempt(partial(part, data, settings))
    analysis.goodness(data, 2, settings)
    plotting_positions(rows_of(data)), jweib.nonparametric(data).sf([1.0])
    _rivals.lognormal(data, {"loglik": 0.0}, settings)


def _rivals_of(data: LifeData) -> None:
    """What a report needs if one Weibull is in doubt."""
    for against in get_args(Rival):
        jweib.model_test(data, against, n_resamples=_rivals.RESAMPLES)
    for fit in (jweib.fit_limited, jweib.fit_competing, jweib.fit_mixture):
        with suppress(FitError):
            fit(data).dist.quantile([0.1]), fit(data).dist.cdf([1.0])


def _command_steps() -> Iterator[Step]:
    settings, data = Settings(resamples=1), _censored(24)
    for statistic in STATISTICS:
        yield f"jweib test, {statistic}", partial(analysis.goodness, data, 2, settings, statistic)
    yield "jweib fit", partial(analysis.goodness, data, 3, settings)
    yield "jweib fit, intervals", partial(fit3_outcome, _inspected(24))
    yield "jweib compare", partial(_comparisons, 24, _censored)
    settings = settings._replace(at=[9.0])
    for name, make in (("complete", _complete), ("censored", _censored), ("interval", _inspected)):
        yield f"jweib report, {name} data", partial(_report, make(24), settings)
    yield "jweib report, about 400 units", partial(_report, _censored(384), settings)
    yield (
        "jweib report, other models",
        partial(_rivals_of, LifeData(np.append(data.time, 90 * data.time), np.tile(data.event, 2))),
    )
    yield "a forecast", partial(jweib.forecast, data, 1.0, n_resamples=1)


def _run(steps: Iterator[Step]) -> None:
    parts = [(label, start(f"Compiling {label}", step)) for label, step in steps]
    for label, part in parts:
        part.result()
        if (error := take_save_error()) is not None:
            raise OSError(f"cannot fill the cache: {error}")
        show(f"ready: {label}")


def warm() -> None:
    folder = cache_folder()
    if folder is None:
        raise DataError(f"there is no cache to fill; set {FOLDER_VARIABLE} to a folder")
    if jax.device_count() > 1:
        raise DataError("a process with several devices does not use the cache; show it only one")
    take_save_error()
    _run(_library_steps())
    with brief_process():
        _run(_command_steps())
    sizes = [status.st_size for _, status in entries(folder)]
    show(f"{printable(str(folder))} holds {sum(sizes) / 2**20:.1f} MB.")
