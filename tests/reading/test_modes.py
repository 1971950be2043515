import io
import logging
import pickle
import re

import jax
import numpy as np
import pytest
from tables import outcome, text, workbook

from jweib import LifeData, read, read_groups
from jweib.reading._columns import read_columns
from jweib.reading._read import Reading

DATES = "installed,removed,mode\n2020-01-01,2020-02-01,wear\n"
AS_OF = {"as_of": "2021-01-01"}


def summary(data):
    """Each row's mode; "?" for a failure without one, and "+" for a suspension."""
    assert all(mode is None for mode in data.modes[data.event == 0])
    pairs = zip(data.modes, data.event, strict=True)
    return " ".join(mode or ("?" if failed else "+") for mode, failed in pairs)


@pytest.mark.parametrize(
    ("content", "options", "expected", "warning"),
    [
        ("t,status,mode\n5,F, Wear \n7,F,\n9,S,\n11,S,n/a", {}, "Wear ? + +", None),
        ("t,status,mode\n5,F,0\n7,F,1.10\n9,S,", {}, "0 1.10 +", None),
        ("t,status,mode\n5,F,0\n7,F,1\n9,S,0", {}, "? 1 +", "'0'.*no recorded mode"),
        ("t,status,mode\n5,F,a\n7,F,Unknown\n9,S,", {}, "a ? +", "'Unknown'.*no recorded mode"),
        ("t,status,mode\n5,F,a\n7,S,b\n9,S,b", {}, "a + +", "line 3.*suspended row .as on 1 more"),
        ("t,status,mode\n5,F,wear\n7,F,Wear", {}, "wear Wear", "'wear', 'Wear'.*letter case"),
        ("t,status,mode\n5,F,\n7,S,", {}, "? +", "gives no failure a mode"),
        ("t,mode\n5,wear\n7,Censored\n9,cracked", {}, "wear + cracked", None),
        ("t,mode\n5,A\n7,B\n9,C", {}, "A B C", None),
        ("t,mode\n5,Left\n7,Right\n9,running", {}, "Left Right +", None),
        ("t,mode\n5,wear\n7,\n9,seal", {}, "wear + seal", "blank.*--failed wear,seal to confirm"),
        ("t,mode\n5,wear\n7,\n9,seal", {"failed": "wear,seal"}, "wear + seal", None),
        ("t,mode\n5,wear\n7,\n9,seal", {"event": "none"}, "wear ? seal", None),
        ("t,mode\n5,wear\n7,\n9,censored", {"failed": "wear,blank"}, "wear ? +", None),
        ("t,mode\n5,wear\n9,censored", {"event": "mode"}, "wear +", None),
        ("t,mode\n5,2\n7,0\n9,1", {}, "2 + 1", "'0'.*still running"),
        ("t,mode\n5,wear\n7,Scheduled\n9,running", {}, "wear Scheduled +", "'Scheduled'.*--failed"),
        ("t,mode\n5,wear\n7,Scheduled\n9,running", {"failed": "wear"}, "wear + +", None),
        ("t,mode\n5,wear\n7,\n9+,", {}, "wear ? +", None),
        ("lower,upper,mode\n0,5,wear\n5,9,\n9,,", {}, "wear ? +", None),
        ("failures,suspensions,mode\n15,18,wear\n17,,seal", {}, "wear seal +", None),
        ("month,failed,suspended,mode\n1,3,2,a\n2,0,4,a\n2,5,0,b", {}, "a b + +", None),
        (DATES + "2020-01-01,2020-03-01,censored\n2020-01-01,,", AS_OF, "wear + +", None),
        (DATES + "2020-01-01,2020-03-01,\n2020-01-01,,", AS_OF, "wear ? +", "end date and blank"),
        ("5,wear\n7,seal\n9,censored", {"mode": 2}, "wear seal +", None),
    ],
)
def test_readings(content, options, expected, warning):
    data, said = outcome(io.StringIO(content), **{"mode": "mode"} | options)
    assert data is not None and summary(data) == expected, said
    assert len(said) == bool(warning) and all(re.search(warning, message) for message in said), said


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("t,cause\n5,wear", {}, "no column 'mode' for --mode"),
        ("t,mode\n5,wear", {"time": "mode"}, "two roles"),
        ("t,status,mode\n5,F,a\n7,F,censored", {}, "line 3.*still running, but the row is a fail"),
        ("t,mode\n5,wear\n7,\n9,censored", {}, "ambiguous.*--failed wear,blank .*--failed wear "),
        ("t,mode\n5,wear\n7,seal", {"failed": "waer"}, "matches none"),
        ("t,mode\n5,wear\n<7,censored", {}, "line 3.*contradicts"),
        ("lower,upper,mode\n0,5,wear\n5,9,a", {"failed": "wear"}, "no status column"),
    ],
)
def test_refusals(content, options, message):
    data, said = outcome(io.StringIO(content), mode="mode", **options)
    assert data is None and re.search(message, said[0]), said


def test_the_reading_is_told_and_points_to_the_option(caplog):
    content = "t,mode\n5,wear\n7,censored"
    with caplog.at_level(logging.INFO, "jweib"):
        text(content, mode="mode")
        assert text(content).modes is None
    assert "'censored' = suspended; modes from column 'mode': 'wear'" in caplog.messages[0]
    assert "--mode mode" in caplog.messages[1]
    assert "--mode mode" in outcome(io.StringIO("t,mode\n5,wear\n7,\n9,seal"))[1][0]


def test_modes_follow_their_rows():
    content = "t,lot,status,mode\n5,x,F,a\n7,y,F,b\n9,x,S,\n11,y,F,a"
    data, groups = text(content, mode=4), read_groups(io.StringIO(content), "lot", mode="mode")
    assert [summary(group) for group in groups.values()] == ["a +", "b a"]
    picks = 1, 2, slice(1, None), [3, 1], data.time > 8, jax.numpy.array([1, 0])
    assert [summary(data[pick]) for pick in picks] == ["b", "+", "b + a", "a b", "+ a", "b a"]
    assert summary(pickle.loads(pickle.dumps(data))) == "a b + a"
    assert all(leaf.dtype == float for leaf in jax.tree.leaves(data))
    older = LifeData([1, 2])
    del older._modes
    assert pickle.loads(pickle.dumps(older))[:1].modes is None
    book = workbook(data=[["hours", "status", "mode"], [5, "F", 2], [7, "S", None]])
    assert summary(read(book, mode="mode")) == "2 +"


def test_merging_a_large_file_keeps_modes_apart():
    content = "t,status,mode\n" + "5,F,a\n5,F,b\n5,F,\n5,F,a\n" * 25_000
    data = Reading.of(read_columns(io.StringIO(content), mode="mode")).merged()
    assert summary(data) == "a b ?" and np.array_equal(data.count, [50_000, 25_000, 25_000])
