"""`jweib forecast` and `jweib plan`, against SciPy, and the help of every command."""

import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support import DATA, model_cases

import jweib
from jweib.cli._flags import build_parser
from jweib.cli._help import COMMANDS
from jweib.cli._main import main
from jweib.cli._options import check_flags


def law_of(found):
    return stats.weibull_min(found["shape"], scale=found["scale"])


def test_a_fleet_under_warranty(command):
    line = "forecast fans.csv --horizon 1000 5000 --warranty 8000 --resamples 199"
    found, data = command(f"{line} --json"), jweib.read(DATA / "fans.csv")
    law, covered = law_of(found), (data.event == 0) & (data.time < 8000)
    age, units = data.time[covered], data.count[covered]
    assert found["fleet"]["at_risk"] == units.sum() and found["survivor"] is None
    for row in found["fleet"]["horizons"]:
        chance = 1 - law.sf(np.minimum(age + row["horizon"], 8000)) / law.sf(age)
        assert_allclose(row["expected"], units @ chance)
        assert row["low"] < row["expected"] < row["high"]
    assert f"among the {units.sum():.0f} units still running" in command(line)


@pytest.mark.thorough
@pytest.mark.parametrize("convention", ["interval", "period_end"])
def test_a_nevada_chart(command, tmp_path, convention):
    (tmp_path / "n.csv").write_text("Shipped,Jul,Aug,Sep\n100,3,3,5\n140,,2,4\n150,,,4\n")
    line = f"forecast {tmp_path}/n.csv --nevada --convention {convention} --horizon 1 12"
    fleet = command(f"{line} --resamples 199 --json")["fleet"]
    expected = model_cases("nevada")[0]["expected"][convention]
    found = [row["expected"] for row in fleet["horizons"]]
    assert_allclose(found, [expected["next_period"], expected["next_12_periods"]], 1e-7)
    assert "twice the oldest" in fleet["warnings"][0]


@pytest.mark.thorough
def test_a_survivor(command):
    line = "forecast springs.csv --age 150 --horizon 30 --units 50 --resamples 199"
    found = command(f"{line} --json")
    law, one = law_of(found), found["survivor"]
    lasting, mean = law.sf(180) / law.sf(150), integrate.quad(law.sf, 150, 400)[0] / law.sf(150)
    assert_allclose(one["reliability"][0]["estimate"], lasting)
    assert_allclose(found["fleet"]["horizons"][0]["expected"], 50 * (1 - lasting))
    average, own = one["mean_remaining_life"], one["remaining_life"]
    assert_allclose(average["estimate"], mean)
    assert 0 < own["low"] < average["low"] < mean < average["high"] < own["high"] < 150
    assert f"{lasting:.1%}" in command(line)


def test_demonstration(command):
    line = "plan --reliability 0.9 --confidence 0.9 --shape 2 --life 1000 --failures 1"

    def passing(units, length, ratio=1):
        return stats.binom.cdf(1, units, 1 - 0.9 ** ((length / 1000 / ratio) ** 2))

    plan = command(f"{line} --length 1500 --json")["demonstration"]
    assert passing(plan["units"], 1500) <= 0.1 < passing(plan["units"] - 1, 1500)
    assert_allclose(plan["achieved_confidence"], 1 - passing(plan["units"], 1500))
    for row in plan["pass_probability"]:
        assert_allclose(row["probability"], passing(plan["units"], 1500, row["ratio"]))
    length = command(f"{line} --units 10 --json")["demonstration"]["length"]
    assert_allclose(passing(10, length), 0.1)
    assert "Test 10 units for 1974.5" in command(f"{line} --units 10")


def test_replacement(command):
    line = "plan --scale 1000 --planned-cost 1 --failure-cost 5 --shape"
    expected = model_cases("replacement")[0]["expected"]
    found = command(f"{line} 2.5 --json")["replacement"]
    for name in ("age", "cost_rate", "run_to_failure_rate"):
        assert_allclose(found[name], expected[name][0], 1e-8)
    assert "Replace at the age of 493.05" in command(f"{line} 2.5")
    never = command(f"{line} 0.7 --json")["replacement"]
    assert (never["replace"], never["age"], never["saving"]) == (False, None, 0)
    assert "Never replace" in command(f"{line} 0.7")


@pytest.mark.thorough
def test_replacement_from_a_file(command):
    costs = "--planned-cost 1 --failure-cost 5"
    assert "interval includes 1" in command(f"plan fans.csv {costs}")
    assert "Warning" not in command(f"plan springs.csv {costs}")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("forecast fans.csv", "give --horizon"),
        ("forecast fans.csv --horizon -3", "--horizon: '-3' is not a positive"),
        ("forecast springs.csv --horizon 3", "give --units"),
        ("forecast fans.csv --horizon 3 --age 5 --warranty 9", "give --units too"),
        ("forecast fans.csv --horizon 3 --delay 1", "only with --nevada"),
        ("forecast warranty-returns.csv --horizon 3", "give --nevada"),
        ("forecast warranty-returns.csv --nevada --horizon 3 --time 2", "--time does not apply"),
        ("fit fans.csv --warranty 3", "only with --nevada"),
        ("report fans.csv --warranty 3", "only with --horizon"),
        ("plan", "give --reliability"),
        ("plan --reliability 90 --shape 2", "between 0 and 1"),
        ("plan --reliability 0.9", "give --shape"),
        ("plan --reliability 0.9 --shape 2 --units 2 --failures 2", "more --units than"),
        ("plan --reliability 0.9 --shape 2 --units 2 --length 2", "not both"),
        ("plan --reliability 0.9 --shape 2 --length 2", "needs --life"),
        ("plan --reliability 0.9 --shape 2 --time 2", "only to a FILE"),
        ("plan --reliability 0.9 --shape 50 --life 100 --length 1", "longer --length"),
        ("plan --shape 2 --scale 3 --planned-cost 1", "--failure-cost"),
        ("plan --shape 2 --planned-cost 1 --failure-cost 5", "--scale"),
    ],
)
def test_refusals(command, line, cause):
    assert cause in command(line, refused=True)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_examples_that_parse(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    shown = capsys.readouterr().out.split("examples:\n")[1].split("\n\n")[0]
    for example in shown.splitlines():
        args = build_parser().parse_args(shlex.split(example.split("jweib ", 1)[1], comments=True))
        check_flags(args)
        assert args.command == name
        assert all((DATA / file).exists() for file in getattr(args, "files", ()))
