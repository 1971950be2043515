"""The answer of `jweib regress`, in words and tables."""

from collections.abc import Iterator

from jweib.cli._analysis import Answer
from jweib.cli._regress_command import describe
from jweib.cli._sections import Block, Section, bounds_blocks, number
from jweib.cli._tables import ends_table, plot_section, warning_lines

_MEANINGS = {
    "arrhenius": "Life is proportional to exp(E / kT), for the activation energy E.",
    "power": "Life is proportional to 1 / stress^n, for the exponent n.",
    "linear": "A life factor multiplies every life.",
    "category": "A life factor multiplies every life.",
}


def _name(effect: Answer) -> str:
    column = effect["column"]
    return {
        "arrhenius": f"{column}: activation energy (eV)",
        "power": f"{column}: exponent n",
        "linear": f"{column}: life factor for 1 more",
        "category": f"{column}: life factor, {effect.get('level')} over {effect.get('base')}",
    }[effect["relation"]]


def _doubts(effect: Answer) -> Iterator[str]:
    neutral = 1 if effect["quantity"] == "life_factor" else 0
    if effect["low"] <= neutral <= effect["high"]:
        what = f"{effect['level']} differs from {effect['base']}" if "level" in effect else None
        yield f"The data do not show that {what or effect['column'] + ' changes life'}."
    elif not neutral and effect["high"] < 0:
        yield f"Life rises with {effect['column']}, so more of it does not accelerate the test."


def _model_blocks(answer: Answer) -> Iterator[Block]:
    if "error" in (bounds := answer["bounds"]):
        yield f"The shape is {number(answer['shape'])}. No bounds: {bounds['error']}."
        return
    effects = bounds["effects"]
    rows = [("shape", bounds["shape"])] if bounds["shape"] else []
    rows += [(_name(effect), effect) for effect in effects]
    yield ends_table(f"{bounds['method']} bounds", bounds["confidence_level"], rows)
    if not bounds["shape"]:
        yield f"The shape is taken as known: {answer['shape']:g}."
    yield from dict.fromkeys(_MEANINGS[effect["relation"]] for effect in effects)
    for effect in effects:
        yield from _doubts(effect)


def _use_blocks(use: Answer) -> Iterator[Block]:
    bounds = use["bounds"]
    yield from bounds_blocks(bounds)
    if factors := bounds.get("acceleration"):
        rows = [(describe(factor["conditions"]), factor) for factor in factors]
        yield ends_table("acceleration factor at", bounds["confidence_level"], rows)
    yield from warning_lines(use["warnings"])


def sections(answer: Answer) -> Iterator[Section]:
    yield Section("Weibull regression, with one shape at all conditions", _model_blocks(answer))
    if answer["tested"]:
        rows = [
            [describe(x["conditions"]), f"{x['n']:,}", f"{x['failures']:,}", number(x["scale"])]
            for x in answer["tested"]
        ]
        yield Section("In the test", [[["conditions", "units", "failures", "fitted scale"], *rows]])
    for use in answer["use"]:
        yield Section(f"In use at {describe(use['conditions'])}", _use_blocks(use))
    if not answer["use"]:
        yield Section("For the life in use and acceleration factors, give --use COLUMN=VALUE.", [])
    yield from plot_section(answer)
