import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import DATA, SPRINGS, reference

import jweib
from jweib.cli import _report
from jweib.cli._main import main


@pytest.fixture
def run(capsys):
    def run(*args, code=0):
        assert main(list(map(str, args))) == code
        out, err = capsys.readouterr()
        assert (out == "" and err.count("\n") == 1) if code else err == ""
        if "--json" in args and not code:
            return json.loads(out, parse_constant=pytest.fail)
        return out or err

    return run


@pytest.fixture
def file(tmp_path):
    def write(content, name="data.csv"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return write


def test_fit_in_words_and_in_json(run):
    text = run("fit", DATA / "springs.csv", "--b-life", 10)
    for part in (
        "Case A",
        "2.3755",
        "78.240",
        "99.011",
        "0.2599",
        "80.830",
        "every row is a failure",
    ):
        assert part in text
    record = run("fit", DATA / "aircraft-7910.csv", "--json")
    assert (record["n"], record["failures"]) == (15, 15)
    three = record["three_parameter"]
    assert_allclose(
        [three[k] for k in ("loc", "scale", "shape")], [9.3174, 93.492, 0.7626], rtol=1e-4
    )
    assert three["case"] == "BIAS_REDUCED" and record["two_parameter"]["loc"] == 0


def test_a_fresh_optimised_process_reads_standard_input_and_survives_a_damaged_cache(tmp_path):
    command = [sys.executable, "-m", "jweib", "test", "-", "--shape", "4", "--json"]
    environment = os.environ | {"XLA_FLAGS": "", "JWEIB_CACHE": str(tmp_path)}
    options = {"input": (DATA / "springs.csv").read_bytes(), "env": environment}
    for damage in (False, True, False):
        done = subprocess.run(command, capture_output=True, check=True, **options)
        pvalue = json.loads(done.stdout)["shape_test"]["pvalue"]
        assert_allclose(pvalue, jweib.shape_test(SPRINGS, 4).pvalue, rtol=1e-12)
        entries = list(tmp_path.iterdir())
        assert done.stderr == b"" and min(entry.stat().st_size for entry in entries) > 100
        if damage:
            entries[0].write_bytes(b"damaged")


def test_the_gumbel_limit_and_no_estimate_are_null(run, file):
    limit = run("fit", file("1 5 7 8 8.5 9 9.2 9.5 9.7 10"), "--json")["three_parameter"]
    assert (limit["case"], limit["shape"], limit["loc"]) == ("GUMBEL_LIMIT", None, None)
    none = run("fit", file("1 2 4"), "--json")["three_parameter"]
    assert none["loglik"] is None and "no fixed point" in none["error"]


@pytest.mark.thorough
def test_intervals_and_reliabilities(run):
    record = run("fit", DATA / "turbine-wheels.csv", "--at", 20, "--bounds", "wald", "--json")
    two = record["two_parameter"]
    assert (record["n"], record["failures"]) == (432, 106) and two["gof"]["pvalue"] > 0.05
    assert_allclose(
        two["bounds"]["reliability"][0]["estimate"], np.exp(-((20 / 46.777230) ** 2.1757799))
    )


def test_weibayes(run, file):
    record = run("fit", file("time,status,count\n100,S,20"), "--shape", 1, "--json")
    assert_allclose(record["two_parameter"]["bounds"]["scale"]["low"], 2000 / -np.log(0.025))


def test_the_test_command(run):
    text = run("test", DATA / "springs.csv", "--parameters", 3, "--method", "asymptotic")
    assert re.findall(r"0\.\d+", text) == ["0.2599", "0.702", "0.0406", "0.634", "0.0401", "0.621"]
    record = run("test", DATA / "springs.csv", "--shape", 4, "--alternative", "greater", "--json")
    assert_allclose(
        record["shape_test"]["pvalue"], jweib.shape_test(SPRINGS, 4, alternative="greater").pvalue
    )


def test_compare_names_a_group_only_on_a_significant_test(run, file):
    labels = ["<script>alert(1)</script>", "_$x^$ 轴承"]
    rows = [
        f"{label},{factor * t}"
        for label, factor in zip(labels, (1, 2), strict=True)
        for t in SPRINGS
    ]
    path = file("\n".join(["lot,time", *rows]), "<i>.csv")
    record = run("compare", path, "--by", "lot", "--json")
    assert record["best"] == labels[1] and record["equal_shape"]["pvalue"] > 0.99
    assert_allclose(record["scale_tests"][0]["ratio"], 0.5)
    assert f"at the 5% level: {labels[1]}." in run("compare", path, "--by", "lot")
    alike = file("\n".join(["lot,time", *(f"{'ab'[i % 2]},{t}" for i, t in enumerate(SPRINGS))]))
    assert "No group is shown to outlast" in run("compare", alike, "--by", "lot")


def test_the_report_never_replaces_its_input_or_leaves_half_a_page(
    run, file, tmp_path, monkeypatch
):
    path, page = file("1 2 4"), file("old", "old.html")
    os.link(path, tmp_path / "link.html")
    for output in (path, tmp_path / "link.html"):
        assert "is the input" in run("report", path, "-o", output, code=2)

    def full_disk(_):
        raise OSError("No space left on device")

    monkeypatch.setattr(_report, "render", lambda *_: "new")
    monkeypatch.setattr(os, "fsync", full_disk)
    assert "No space" in run("report", path, "-o", page, code=2)
    assert (path.read_text(), page.read_text(), len(list(tmp_path.iterdir()))) == (
        "1 2 4",
        "old",
        3,
    )


@pytest.mark.parametrize(
    ("content", "args", "message"),
    [
        ("time\n3\n-1\n5", ["fit"], "line 3"),
        ("time\n3\n0\n5", ["test"], "zero"),
        ("4 4 4", ["fit", "--json"], "tied"),
        ("1 2 4", ["fit", "--confidence-level", "95"], "between 0 and 1"),
        ("1 2 4", ["fit", "--resamples", "0"], "resamples"),
        ("1 2 4", ["fit", "--time", "age"], "no column 'age'"),
        ("1 2 4", ["compare"], "two groups"),
        ("1 2 4", ["frobnicate"], "invalid choice"),
    ],
)
def test_bad_input_exits_2_with_one_line(run, file, content, args, message):
    assert message in run(*args[:1], file(content), *args[1:], code=2)


def test_a_missing_file_or_extra_is_named(run, file, monkeypatch):
    assert "No such file" in run("fit", "missing.csv", code=2)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in run("report", file("1 2 4"), code=2)


def test_negative_times_need_three_parameters(run, file):
    path = file(" ".join(map(str, SPRINGS - 150)))
    assert "--parameters 3" in run("fit", path, code=2)
    three = run("fit", path, "--parameters", 3, "--json")["three_parameter"]
    assert_allclose(three["loc"], 99.010913 - 150)
    assert three["bounds"]["method"] == "likelihood"


def test_the_reading_and_its_warnings_come_first(run, file):
    path = file("hours,why\n410,a\n980,b\n1320,a\n1750,a\n2000,b")
    lines = run("test", path, "--shape", 1).splitlines()
    assert "Read with" in lines[1] and "Warning: column 'why' could be the status" in lines[2]
    record = run("test", path, "--shape", 1, "--json")
    assert next(iter(record)) == "reading" and "--ignore why" in record["reading"][0]["warnings"][0]
    assert "Warning" not in run("test", path, "--shape", 1, "--ignore", "why")
    dates = file("a,b\n01/02/2021,11/02/2021\n01/02/2021,01/03/2021\n01/02/2021,")
    flags = "--start", "a", "--end", "b", "--as-of", "2021-04-01", "--date-order", "dmy"
    found = run("test", dates, "--shape", 1, "--json", *flags)["shape_test"]["estimate"]
    assert_allclose(found, jweib.fit(jweib.LifeData([10, 28, 59], [1, 1, 0])).shape)


def test_the_advice_about_ties_leads_to_intervals(run, file):
    path = file("month,failed,suspended\n1,9,146\n2,7,134\n3,5,89")
    assert "intervals with --resolution STEP" in run("test", path, "--shape", 1)
    record = run("test", path, "--shape", 1, "--resolution", 1, "--rounding", "up", "--json")
    assert not record["reading"][0]["warnings"]
    assert_allclose(record["shape_test"]["estimate"], 1.3937, atol=1e-4)
    assert "--resolution" in run("fit", path, "--rounding", "up", code=2)


def test_a_large_file_is_merged_and_spared_a_long_simulation(run, monkeypatch):
    expected = run("fit", DATA / "fans.csv", "--json")["two_parameter"]
    monkeypatch.setattr("jweib.reading._read._MANY_ROWS", 2)
    monkeypatch.setattr("jweib.cli._analysis._MOST_FAILURES", {2: 5, 3: 5})
    two = run("fit", DATA / "fans.csv", "--json")["two_parameter"]
    assert_allclose([two["shape"], two["loglik"]], [expected["shape"], expected["loglik"]])
    assert "--resamples" in two["gof"]["error"]


@pytest.mark.thorough
def test_calibrated_bounds_are_offered_and_fiducial_ones_stand_in(run):
    assert "--bounds calibrated" in run("fit", DATA / "fans.csv", "--resamples", 9)
    two = run("fit", DATA / "fans.csv", "--bounds", "calibrated", "--resamples", 9, "--json")
    bounds = two["two_parameter"]["bounds"]
    assert bounds["method"] == "rstar" and not bounds["few_failures"]
    assert_allclose(
        bounds["b_lives"][1]["low"], reference("bounds")[2]["two_parameter"]["B10"]["rstar"][0]
    )
    three = run("fit", DATA / "aircraft-7910.csv", "--parameters", 3, "--resamples", 9, "--json")
    bounds = three["three_parameter"]["bounds"]
    assert bounds["method"] == "fiducial"
    assert_allclose(bounds["b_lives"][1]["high"], 24.0656251, rtol=2e-3)
