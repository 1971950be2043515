"""The order of the page."""

import os

from jweib import __version__
from jweib.cli._analysis import Settings, totals
from jweib.cli._report import _details as details
from jweib.cli._report import _html as html
from jweib.cli._report._cautions import about_zeros, cautions
from jweib.cli._report._figures import main_paper
from jweib.cli._report._findings import Findings, findings_of
from jweib.cli._report._verdict import verdicts
from jweib.cli._report._words import Units, count
from jweib.reading._read import Reading
from jweib.runtime._extras import require

_CENSORED_COST = 10  # about what it takes to resample, beside a complete sample


def _how_read(reading: Reading) -> str:
    units, failures = totals(reading.data()).values()
    tally = f"{count(failures)} failed, and {count(units - failures)} had not (suspensions)"
    tally = "all failed" if failures == units else tally if failures else "none failed"
    return f"{count(units, 'unit')}: {tally}. Read with {'; '.join(reading.notes)}."


def page_of(reading: Reading, found: Findings) -> str:
    units, settings = Units.of(reading.notes), found.settings
    title = f"Weibull analysis of {os.path.basename(reading.source)}"
    doubts = [*(f"Warning: {doubt}." for doubt in reading.doubts), *about_zeros(found, units)]
    sections = {
        "Lives and bounds": details.lives(found, units),
        "Failure modes": details.modes(found, units),
        "Other models": details.other_models(found, units),
        "A failure-free period": details.three_parameters(found, units),
        "The data against the fit": details.curves(found, units),
        "Groups": details.groups(found, units),
        "Forecast": details.forecast(found, units),
        "Cautions": iter([html.Bullets(list(cautions(found, units)))]),
        "The data as read": details.data_as_read(reading),
    }
    if found.basis == "groups":
        sections = {"Groups": sections.pop("Groups")} | sections
    parts = [
        html.header(title, _how_read(reading), doubts),
        html.answers(verdicts(found, units)),
        html.piece(main_paper(found, units)),
        *(html.section(heading, pieces) for heading, pieces in sections.items()),
    ]
    footer = (
        f"Made by jweib {__version__}. The test of fit is Anderson and"
        " Darling's. Tests of fit, models and groups are judged at the 5% level, and simulations"
        f" use the seed {settings.seed or 0}."
    )
    return html.page(title, parts, footer)


def render(reading: Reading, settings: Settings) -> str:
    require("matplotlib", "plot", "the report")
    return page_of(reading, findings_of(reading, settings._replace(censored_cost=_CENSORED_COST)))
