"""`jweib regress` and the life-stress plot, against R's survreg and SciPy."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import constants, stats
from support import DATA, plain_maximum, reference

import jweib
from jweib.reading._columns import read_columns

MOTORS, FLUID = (case["expected"] for case in reference("regression"))
BOLTZMANN = constants.k / constants.e
Z = stats.norm.ppf(0.975)


def ends(record):
    return [record[name] for name in ("estimate", "low", "high")]


def wald(expected):
    return expected["coef"][0] + Z * expected["stderr_intercept_coef_logshape"][1] * np.r_[0, -1, 1]


def test_arrhenius(command, tmp_path):
    line = "regress motor-insulation.csv --arrhenius celsius --bounds wald --use celsius=130 190"
    found = command(f"{line} --at 20000 --json")
    assert_allclose(ends(found["bounds"]["effects"][0]), wald(MOTORS) * BOLTZMANN, rtol=1e-6)
    (cool, tested), kelvin = found["use"], 403.15
    scale = np.exp(MOTORS["intercept"] + MOTORS["coef"][0] / kelvin)
    law, bounds = stats.weibull_min(MOTORS["shape"], scale=scale), cool["bounds"]
    assert_allclose([x["estimate"] for x in bounds["b_lives"]], law.ppf([0.01, 0.1, 0.5]), 1e-6)
    assert_allclose(bounds["reliability"][0]["estimate"], law.sf(20000), 1e-6)
    assert bounds["acceleration"][3]["conditions"] == {"celsius": 220}
    factor = np.exp(wald(MOTORS) * (1 / kelvin - 1 / 493.15))
    assert_allclose(ends(bounds["acceleration"][3]), factor, 1e-6)
    assert ends(tested["bounds"]["acceleration"][2]) == [1, 1, 1]
    assert "from 170 to 220" in cool["warnings"][0] and not tested["warnings"]
    assert [x["failures"] for x in found["tested"]] == [0, 7, 5, 5]
    text = command(f"{line} --plot {tmp_path}/life.svg")
    assert "activation energy (eV)    0.83794" in text and "extrapolation" in text
    assert "<svg" in (tmp_path / "life.svg").read_text()


def test_fahrenheit_gives_the_same_energy(command, tmp_path):
    rows = [line.split(",", 1) for line in (DATA / "motor-insulation.csv").read_text().split()[1:]]
    text = "".join(f"{1.8 * float(celsius) + 32},{rest}\n" for celsius, rest in rows)
    (tmp_path / "f.csv").write_text("oven,hours,status\n" + text)
    line = f"regress {tmp_path}/f.csv --arrhenius oven --bounds wald"
    assert "--temperature-unit" in command(line, refused=True)
    (effect,) = command(f"{line} --temperature-unit F --json")["bounds"]["effects"]
    assert_allclose(effect["estimate"], MOTORS["coef"][0] * BOLTZMANN, 1e-6)


@pytest.mark.thorough
def test_power_with_calibrated_bounds(command):
    found = command("regress insulating-fluid.csv --power kilovolts --use 20 --json")
    (effect,), bounds = found["bounds"]["effects"], found["use"][0]["bounds"]
    assert_allclose(effect["estimate"], -FLUID["coef"][0], 1e-6)
    volts, minutes = np.loadtxt(DATA / "insulating-fluid.csv", delimiter=",", skiprows=1).T
    b10 = jweib.regress(minutes, np.log(volts)).interval(np.log(20), at=0.1, method="calibrated")
    assert bounds["method"] == "rstar"
    assert_allclose(ends(bounds["b_lives"][1]), [b10.estimate, b10.low, b10.high], 1e-6)
    assert_allclose(ends(bounds["acceleration"][0]), (26 / 20) ** np.array(ends(effect)), 1e-6)


@pytest.mark.thorough
def test_linear_and_category(command, tmp_path):
    rng = np.random.default_rng(0)
    load, maker = np.tile([1.0, 2, 3], 10), np.repeat(["B", "A"], 15)
    hours = 100 * 0.5**load * np.where(maker == "A", 3, 1) * rng.weibull(2, 30)
    rows = "".join(f"{a},{b},{c}\n" for a, b, c in zip(load, maker, hours, strict=True))
    (tmp_path / "t.csv").write_text("load,maker,hours\n" + rows)

    def loglik(p):
        scale = np.exp(p[0] + p[1] * load + p[2] * (maker == "A"))
        return stats.weibull_min.logpdf(hours, np.exp(p[3]), scale=scale).sum()

    best = plain_maximum(loglik, [4.6, -0.7, 1.1, 0.7])[0]
    line = f"regress {tmp_path}/t.csv --category maker --linear load --bounds wald"
    found = command(f"{line} --use load=0 --plot {tmp_path}/t.png --json")
    assert_allclose([x["estimate"] for x in found["bounds"]["effects"]], np.exp(best[1:3]), 1e-5)
    scales = {x["conditions"]["maker"]: x["bounds"]["scale"]["estimate"] for x in found["use"]}
    assert scales == pytest.approx({"B": np.exp(best[0]), "A": np.exp(best[0] + best[2])}, 1e-5)
    assert (tmp_path / "t.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("header", "cell", "unit"),
    [
        ("Temp (K)", "85", "K"),
        ("temp_F", "85", "F"),
        ("Oven \u00b0C", "85", "C"),
        ("degC", "85", "C"),
        ("Oven", "85 \u00b0F", "F"),
        ("Oven", "85C", "C"),
        ("Oven C", "85", None),
        ("K", "85", None),
        ("Temperature", "85", None),
    ],
)
def test_units_of_temperature(header, cell, unit):
    file = io.StringIO(f"{header},hours\n{cell},410\n{cell},520\n")
    (found,) = read_columns(file, covariates=[("arrhenius", header)]).covariates
    assert (found.unit, found.values.tolist()) == (unit, [85, 85])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "give --arrhenius"),
        ("--power volts", "no column 'volts' for --power"),
        ("--power status", "give --category status"),
        ("--power celsius --linear celsius", "two roles"),
        ("--arrhenius celsius --temperature-unit K", "in C, but"),
        ("--arrhenius celsius --use -300", "above absolute zero"),
        ("--arrhenius celsius --use volts=3", "COLUMN=VALUE"),
        ("--arrhenius celsius --use celsius=1,5", "plain number"),
        ("--arrhenius celsius --at 5", "give --use"),
        ("--category celsius", "no unit with celsius = 150 failed"),
        ("--category celsius --use 130", "no unit has the label"),
    ],
)
def test_refusals(command, flags, cause):
    assert cause in command(f"regress motor-insulation.csv {flags}", refused=True)


def test_the_plot_shows_the_relation_as_a_line():
    celsius = np.loadtxt(DATA / "motor-insulation.csv", delimiter=",", skiprows=1, usecols=0)
    data, ax = jweib.read(DATA / "motor-insulation.csv"), Figure().subplots()
    jweib.plot.life_stress(data, celsius, "arrhenius", unit="C", use=130, method="wald", ax=ax)
    failed, running, b10 = ax.lines[:3]
    assert set(failed.get_xdata()) == {170, 190, 220} and 150 in running.get_xdata()
    x, y = b10.get_data()
    scale = np.exp(MOTORS["intercept"] + MOTORS["coef"][0] / (x + 273.15))
    assert_allclose(y, stats.weibull_min.ppf(0.1, MOTORS["shape"], scale=scale), 1e-6)
    assert ax.get_xlim()[0] < 130 and len(ax.collections) == 1
    steps = np.diff(ax.transData.transform(b10.get_xydata()), axis=0)
    assert np.ptp(steps[:, 1] / steps[:, 0]) < 1e-6
    with pytest.raises(jweib.DataError, match="unit"):
        jweib.plot.life_stress(data, celsius, "arrhenius")
