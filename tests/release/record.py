"""What a release promises, and recording it: `python tests/release/record.py FOLDER`.

Run it with the release itself on the path. A recorded folder is never changed.
"""

import argparse
import contextlib
import dataclasses
import enum
import importlib
import inspect
import io
import json
import os
import pickle
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np

import jweib
from jweib import LifeData, Weibull

ROOT = Path(__file__).parents[2]
X = np.array([225, 171, 198, 189, 189, 135, 162, 135, 117, 162.0])
CENSORED = LifeData(X, X != 171, count=np.arange(10) % 2 + 1)
INSPECTED = LifeData.intervals(X - 20, np.where(X > 190, np.inf, X), entry=X / 4)
GROUPS = {"a": X, "b": 1.3 * X[:8] + 3}
STRESS = np.arange(10) % 3

CALLS = {
    "LifeData": lambda: CENSORED,
    "LifeData, intervals": lambda: INSPECTED,
    "LifeData, batch": lambda: LifeData.stack([X, X[:4]]),
    "Weibull": lambda: Weibull([2.0, 3.0], 100.0, 5.0),
    "Weibull, Gumbel limit": lambda: jweib.fit3([1, 5, 7, 8, 8.5, 9, 9.2, 9.5, 9.7, 10]).dist,
    "sample": lambda: Weibull(1.7, 3.0, 1.0).sample(7, 5),
    "fit": lambda: jweib.fit(CENSORED),
    "fit, intervals": lambda: jweib.fit(INSPECTED),
    "fit, batch": lambda: jweib.fit([X, 2 * X], method="rank"),
    "fit3": lambda: jweib.fit3(X),
    "pooled_fit": lambda: jweib.pooled_fit(GROUPS),
    "entropy_fit": lambda: jweib.entropy_fit(X),
    "entropy_overlap": lambda: jweib.entropy_overlap(X),
    "regress": lambda: jweib.regress(CENSORED, STRESS),
    "interval": lambda: jweib.interval(X, "quantile", at=[0.1, 0.5]),
    "interval, censored": lambda: jweib.interval(CENSORED, "reliability", at=150.0),
    "interval, one side": lambda: jweib.interval(CENSORED, "scale", alternative="greater"),
    "interval, mixed methods": lambda: jweib.interval(LifeData.stack([X, CENSORED])),
    "interval, three": lambda: jweib.interval(X, "quantile", at=0.1, parameters=3),
    "shape_test": lambda: jweib.shape_test(X, 4.0),
    "gof_test, limit": lambda: jweib.gof_test(X, parameters=3, method="asymptotic"),
    "select_best": lambda: jweib.select_best(GROUPS),
    "simulate": lambda: jweib.simulate(lambda key: Weibull(2.0).sample(key), 9, reduce="summary"),
    "sample_size": lambda: jweib.sample_size(lambda n: 1 - 0.9**n, 0.95),
}
"""Calls whose answers must stay."""
ONLY_STORED = {
    "fit, JAX": lambda: jweib.fit(jnp.asarray(X)),
    "fit_model": lambda: jweib.fit_model(
        lambda p: Weibull(jnp.exp(p["shape"]), jnp.exp(p["scale"])), {"shape": 1.0, "scale": 5.0}, X
    ),
    "interval, bootstrap": lambda: jweib.interval(X, method="bootstrap"),
    "gof_test": lambda: jweib.gof_test(CENSORED),
    "entropy_test": lambda: jweib.entropy_test(X),
    "scale_test": lambda: jweib.scale_test(*GROUPS.values()),
    "equal_shape_test": lambda: jweib.equal_shape_test(GROUPS),
    "power": lambda: jweib.power(lambda u: u, lambda key: Weibull(1.0).sample(key), replicates=99),
    "codes": lambda: [jweib.Status.NO_ESTIMATE, jweib.Case.GUMBEL_LIMIT],
    "errors": lambda: [jweib.DataError("a"), jweib.FitError("b"), jweib.JweibWarning("c")],
}
"""Calls whose results must load. Resampling may change its streams."""
COMMANDS = [
    "fit examples/data/fans.csv --at 5000",
    "fit examples/data/springs.csv --parameters 3",
    "fit examples/data/turbine-wheels.csv",
    "test examples/data/springs.csv --statistic ad --entropy",
    "test examples/data/springs.csv --shape 4",
    "compare examples/data/aircraft-7909.csv examples/data/aircraft-7910.csv",
]


def arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def interface():
    """Each public name, with a function's arguments and a class's members."""
    public = {name: getattr(jweib, name) for name in jweib.__all__ if name != "plot"}
    public |= {f"plot.{name}": getattr(jweib.plot, name) for name in jweib.plot.__all__}
    found = {}
    for name, item in public.items():
        if not inspect.isclass(item):
            found[name] = arguments(item)
        elif issubclass(item, enum.Enum):
            found |= {f"{name}.{member.name}": member.value for member in item}
        elif issubclass(item, BaseException):
            found[name] = sorted(base.__name__ for base in item.__mro__)
        else:
            found[name] = arguments(item)  # a result's fields, in order
            members = {m: getattr(item, m) for m in dir(item) if not m.startswith("_")}
            found |= {
                f"{name}.{m}": arguments(member) if callable(member) else "attribute"
                for m, member in members.items()
            }
    return found


def command_module(name):
    try:
        return importlib.import_module(f"jweib.cli.{name}")
    except ModuleNotFoundError:  # at dc18b37
        return importlib.import_module("jweib.app." + name.replace("_main", "_cli"))


def flags():
    parser = command_module("_flags").build_parser()
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}".strip(): {
            "values": action.nargs,
            "default": str(action.default),
            "choices": list(action.choices or ()),
        }
        for command, sub in {"": parser, **commands.choices}.items()
        for action in sub._actions
        for flag in action.option_strings or [action.dest]
    }


def command_json(command):
    with contextlib.chdir(ROOT), contextlib.redirect_stdout(io.StringIO()) as out:
        assert command_module("_main").main([*command.split(), "--json"]) == 0
    return json.loads(out.getvalue())


def contents(item):
    """All that a user can get from an object, as JSON."""
    if isinstance(item, LifeData):
        names = "time", "upper", "event", "count", "entry", "n", "failures"
        return {name: np.asarray(getattr(item, name)).tolist() for name in names}
    if isinstance(item, Weibull):
        values = item.shape, item.scale, item.loc, item.mean(), item.quantile(0.1), item.sf(9.0)
        return [np.asarray(value).tolist() for value in values]
    if not dataclasses.is_dataclass(item):
        return item.tolist() if isinstance(item, np.ndarray) else repr(item)
    found = {name: np.asarray(value).tolist() for name, value in item.to_dict().items()}
    found["prints"] = bool(str(item) and item._repr_html_())
    if hasattr(item, "dist") and not isinstance(np.ravel(item.dist.shape)[0], np.float32):
        found["dist"] = contents(item.dist)
    if isinstance(item, jweib.RegressionResult):
        found["uses"] = contents(item.predict(1.5)), contents(item.interval(1.5, at=0.1))
    return found


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    os.mkdir(folder)
    objects = {name: call() for name, call in (CALLS | ONLY_STORED).items()}
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects, protocol=5))
    records = {
        "interface": interface(),
        "flags": flags(),
        "objects": {name: contents(item) for name, item in objects.items()},
        "commands": {command: command_json(command) for command in COMMANDS},
    }
    for name, record in records.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
