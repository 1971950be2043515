"""`jweib fit`: one model, for a file or for each of its groups, and its plots."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from jweib import plot
from jweib.cli import _analysis as analysis
from jweib.cli._analysis import Answer, Record, Settings
from jweib.cli._console import in_flags, waiting
from jweib.cli._destination import write_figure
from jweib.cli._model_sections import model_sections
from jweib.cli._models import model_fit
from jweib.cli._options import model_of
from jweib.cli._parts import Parts
from jweib.cli._sections import Section, fit_sections
from jweib.cli._tables import plot_section
from jweib.estimation._fit import fit
from jweib.estimation._fit3 import fit3
from jweib.model._data import LifeData
from jweib.reading._read import Reading
from jweib.runtime._errors import DataError, FitError, gathering_warnings
from jweib.runtime._extras import require

_MOST_PLOTTED_GROUPS = 10


def _one(
    args: argparse.Namespace, data: LifeData, settings: Settings
) -> tuple[Parts, Callable[[], Any]]:
    """The answer for one sample, and what gives the fit to plot."""
    if (model := model_of(args)) != "weibull":
        answer, found = model_fit(model, data, settings)
        return answer, lambda: found
    if args.parameters:
        return analysis.three_alone(data, settings), partial(fit3, data)
    line = partial(fit, data, method=settings.method, shape=settings.shape, loc=settings.loc)
    return analysis.both_fits(data, settings), line


def _draw(path: Path, samples: Record, fits: Record, settings: Settings) -> None:
    """Weibull paper, the reliability and the failure rate, side by side."""
    figures = require("matplotlib.figure", "plot", "--plot")
    # The plots know only the default bounds, and must not show others than the tables do.
    level = settings.confidence_level if settings.bounds == "auto" else None
    panels = [partial(plot.reliability, confidence_level=level), partial(plot.hazard)]
    if not any((data.time < 0).any() for data in samples.values()):
        panels.insert(0, partial(plot.probability, confidence_level=level))
    figure = figures.Figure((5.6 * len(panels), 4.4), layout="constrained")
    for panel, ax in zip(panels, figure.subplots(1, len(panels)), strict=True):
        panel(samples, fit=fits, ax=ax)
    write_figure(path, figure)


def _plot(path: Path, samples: Record, lines: Record, settings: Settings) -> Record:
    with waiting("Drawing the plots"), gathering_warnings():  # the tables have said them
        fits = {label: line() for label, line in lines.items()}
        _draw(path, {label: samples[label] for label in fits}, fits, settings)
    return {"output": str(path)}


def compute(args: argparse.Namespace, readings: list[Reading], settings: Settings) -> Answer:
    reading, lines = readings[0], dict[Any, Any]()
    samples: dict[Any, LifeData] = reading.groups() if reading.labels else {None: reading.merged()}
    if args.plot:
        require("matplotlib", "plot", "--plot")
        if len(samples) > _MOST_PLOTTED_GROUPS:
            raise DataError(f"--plot draws up to {_MOST_PLOTTED_GROUPS} groups, not {len(samples)}")
    if reading.labels:
        groups = []
        for label, data in samples.items():
            try:
                own, lines[label] = _one(args, data, settings)
            except (DataError, FitError) as error:
                own = Parts(analysis.totals(data) | {"error": in_flags(str(error))})
            groups.append(own.after({"label": label}))
        if not lines:
            raise FitError(f"no group has a fit; in {groups[0]['label']!r}, {groups[0]['error']}")
        answer = Parts({"groups": groups})
    else:
        answer, lines[None] = _one(args, samples[None], settings)
    if args.plot:
        answer["plot"] = analysis.or_reason(lambda: _plot(args.plot, samples, lines, settings))
    return answer


def _fit_sections(answer: Answer) -> Iterator[Section]:
    return model_sections(answer) if "model" in answer else fit_sections(answer)


def sections(answer: Answer) -> Iterator[Section]:
    for group in answer.get("groups", ()):
        heading = f"Group {group['label']}: {group['n']:,} units, {group['failures']:,} failures"
        yield Section(heading, [f"No fit: {group['error']}."] if "error" in group else [])
        yield from () if "error" in group else _fit_sections(group)
    if "groups" not in answer:
        yield from _fit_sections(answer)
    yield from plot_section(answer)
