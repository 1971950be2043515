"""The fits of `jweib fit --model` and `--mode`, in words and tables."""

from collections.abc import Iterator

from jweib.cli._analysis import Answer
from jweib.cli._sections import Block, Section, bounds_blocks, left_out, number, pvalue_text

_HEADINGS = {
    "modes": "A Weibull for each failure mode",
    "mixture": "Mixture of two Weibulls: each unit is of one kind",
    "competing": "Two competing Weibulls: each unit faces both risks",
    "limited": "Limited failure population: only a fraction ever fails",
    "zero-inflated": "Weibull with a fraction that fails at time 0",
    "lognormal": "Lognormal fit",
    "loglogistic": "Log-logistic fit",
}
_NUMBERS = "mu", "sigma", "shape", "scale", "weight", "fraction", "zero_fraction", "failures"
_TWO_MODES = (
    "One Weibull is rejected at the 5% level. That does not prove two modes, as another single law"
    " may fit too.",
    "One Weibull is not rejected at the 5% level, so these estimates are no evidence of two modes.",
)
_VERDICTS = {
    "mixture": _TWO_MODES,
    "competing": _TWO_MODES,
    "limited": (
        "One Weibull is rejected at the 5% level: failures slow down more than it allows.",
        "One Weibull is not rejected at the 5% level, so the data do not show that failures stop.",
    ),
    "lognormal": (
        "The Weibull is rejected at the 5% level, in favour of the lognormal.",
        "The data do not favour the lognormal over the Weibull at the 5% level.",
    ),
}


def _warnings(part: Answer) -> list[Block]:
    return [f"Warning: {text.removesuffix('.')}." for text in part.get("warnings", ())]


def _test_blocks(model: str, test: Answer) -> list[Block]:
    if "error" in test:
        caution = " An estimate alone is no evidence of two modes." * (
            _VERDICTS[model] is _TWO_MODES
        )
        return [f"No test against one Weibull: {test['error']}.{caution}"]
    figures = f"statistic {number(test['statistic'])}, p = {pvalue_text(test['pvalue'])}"
    return [
        f"Test against one Weibull: {figures} ({test['n_resamples']:,} resamples).",
        _VERDICTS[model][test["pvalue"] > 0.05],
        *left_out(test),
        *_warnings(test),
    ]


def _component_table(model: str, components: list[Answer]) -> Block:
    names = [name for name in _NUMBERS if name in components[0]]
    rows = [
        [
            part["label"],
            *(
                f"{part[n]:,.1f}".removesuffix(".0") if n == "failures" else number(part[n])
                for n in names
            ),
        ]
        for part in components
    ]
    return [["mode" if model == "modes" else "component", *names], *rows]


def _blocks(model: str, fit: Answer) -> Iterator[Block]:
    if "components" in fit:
        yield _component_table(model, fit["components"])
    names = [name for name in (*_NUMBERS, "mean", "loglik") if name in fit]
    if model == "limited" and not fit["zero_fraction"]:
        names.remove("zero_fraction")
    yield [[name.replace("_", " ") for name in names], [number(fit[name]) for name in names]]
    yield from (*fit["notes"], *_warnings(fit))
    yield from bounds_blocks(fit["bounds"])
    yield from (text for text in _warnings(fit["bounds"]) if text not in _warnings(fit))
    if fit["test"] is not None:
        yield from _test_blocks(model, fit["test"])


def model_sections(answer: Answer) -> Iterator[Section]:
    yield Section(_HEADINGS[answer["model"]], _blocks(answer["model"], answer["fit"]))
