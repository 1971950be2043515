"""Docstrings, pages, examples and notebooks all run; the API page and the layers are complete."""

import ast
import doctest
import importlib
import inspect
import re
import subprocess
import sys

import nbclient
import nbformat
import pytest
from support import ROOT

import jweib

SOURCES = sorted((ROOT / "jweib").rglob("*.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [
    "numerics",
    "runtime",
    "model",
    "estimation",
    "inference",
    "planning",
    "reading",
    "plot",
    "cli",
]


def with_examples(paths):
    return [pytest.param(p, id=p.name) for p in paths if ">>> " in p.read_text(encoding="utf-8")]


@pytest.mark.parametrize("path", with_examples(SOURCES))
def test_docstrings(path):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("path", with_examples(PAGES))
def test_pages(path, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = path.read_text(encoding="utf-8").replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, path.name, str(path), 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert outcome.attempted and not outcome.failed


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_api_page_is_complete():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    public = {name: getattr(jweib, name) for name in jweib.__all__ if name != "plot"}
    public |= {f"plot.{name}": getattr(jweib.plot, name) for name in jweib.plot.__all__}
    for name, item in public.items():
        assert item.__doc__ and re.search(rf"`{name}\b", page), name
        if inspect.isfunction(item):
            documented = re.search(rf"^\| `{name}\((.*?)\)`", page, re.MULTILINE)[1]
            assert all(
                re.search(rf"\b{p}\b", documented) for p in inspect.signature(item).parameters
            ), name
        elif item.__module__.startswith("jweib") and not issubclass(item, BaseException | int):
            members = [*getattr(item, "__dataclass_fields__", ()), *vars(item)]
            for member in (m for m in members if not m.startswith(("_", "tree_"))):
                assert re.search(rf"[`.]{member}\b", page), f"{name}.{member}"


def test_imports_point_down_the_layers():
    for path in (p for p in SOURCES if p.parent != ROOT / "jweib"):
        layer = path.relative_to(ROOT).parts[1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("jweib."):
                used = node.module.split(".")[1]
                assert LAYERS.index(used) <= LAYERS.index(layer), path
                assert (layer, used) != ("plot", "reading"), path


def test_no_statistic_asks_which_path_it_is_on():
    for path in (p for p in SOURCES if {"numerics", "estimation", "inference"} & set(p.parts)):
        assert not re.search(r"on_cpu|\._singly|\._shares|\.direct\b", path.read_text("utf-8")), (
            path
        )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("influence", r"B10: 16\d\d hours"),
        ("neural_network", r"0\.0 +[12]\.\d\d \(2\.00\)"),
        ("replacement_age", r"Replace at 96\."),
        ("redundancy", r"3 x pump\n3 x valve\n1 x drive\n.*0\.969, the best of all 27"),
        ("accelerated_test", r"Best plan: 21\d units at 95 C"),
    ],
)
@pytest.mark.thorough
def test_examples(name, expected):
    output = subprocess.check_output([sys.executable, ROOT / "examples" / f"{name}.py"], text=True)
    assert re.search(expected, output), output


@pytest.mark.thorough
@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples/notebooks").glob("*.ipynb")), ids=lambda p: p.stem
)
def test_notebooks(path):
    book = nbformat.read(path, as_version=4)
    nbclient.execute(book, cwd=path.parent, timeout=600)
    outputs = [output for cell in book.cells for output in cell.get("outputs", ())]
    assert any("<table" in output.get("data", {}).get("text/html", "") for output in outputs)
