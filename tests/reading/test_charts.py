"""Nevada charts in files. Every layout here holds the same chart."""

import io

import numpy as np
import openpyxl
import pytest

from jweib import DataError, JweibWarning, read
from jweib.reading._read import read_nevada

ROWS = "Jun,100,3,3,5\nJul,140,,2,4\nAug,150,,,4\n"
CHART = "Month,Shipped,Jul,Aug,Sep\n" + ROWS
FILLED = "Month,Shipped,Jul,Aug,Sep\nJun,100,3,3,5\nJul,140,0,2,4\nAug,150,0,0,4\n"
LATE = "Month,Sold,Jun,Jul,Aug,Sep\nJun,100,,3,3,5\nJul,140,,,2,4\nAug,150,,,,4\n"
EXPECTED = [[0, 1, 2, 1, 2, 3], [1, 2, 3, np.inf, np.inf, np.inf], [9, 7, 5, 146, 134, 89]]


def columns(data):
    return [data.time.tolist(), data.upper.tolist(), data.count.tolist()]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (CHART, {}),
        ("Returns of model 7\n" + CHART.replace(",", ";"), {}),
        ("Month,Quantity in service,Returns\n,,Jul,Aug,Sep\n" + ROWS, {}),
        ("Period,Units shipped,1,2,3\n1,100,3,3,5\n2,140,2,4\n3,150,4\n", {}),
        ("Period,Shipped,1,2,3\n3,150,4\n2,140,2,4\n1,100,3,3,5\n", {}),
        (CHART.replace(",,,", ",-,NA,"), {}),
        (CHART + "Total,390,3,5,13\n", {}),
        ("Sold,a,b,c,Total\n100,3,3,5,11\n140,,2,4,6\n150,,,4,4\n", {}),
        ("Sold,plant,a,b,c\n100,X,3,3,5\n140,Y,,2,4\n150,X,,,4\n", {"ignore": "plant"}),
        (CHART.replace("Shipped", "Menge X"), {"shipped": "menge x"}),
        (ROWS, {"shipped": 2}),
        (FILLED, {"columns": "dates"}),
        (LATE, {"delay": 1}),
    ],
)
def test_layouts(text, options):
    assert columns(read_nevada(io.StringIO(text), **options)) == EXPECTED


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    for line in CHART.splitlines():
        book.active.append([int(x) if x.isdecimal() else x or None for x in line.split(",")])
    book.save(tmp_path / "chart.xlsx")
    assert columns(read_nevada(tmp_path / "chart.xlsx")) == EXPECTED


def test_a_chart_of_days_with_thousands():
    days = 260
    rows = (f"d{i};1.250;" + ";" * i + ";".join("1" * (days - i)) for i in range(days))
    header = "day;shipped;" + ";".join(f"d{i}" for i in range(days))
    data = read_nevada(io.StringIO("\n".join([header, *rows])))
    assert (data.n, data.failures) == (1250 * days, days * (days + 1) / 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILLED, "give --columns dates"),
        (LATE, "give --delay 1"),
        (ROWS, "give --shipped COLUMN"),
        ("Shipped,Quantity,a,b\n1,100,3,3\n2,140,,2\n", "'Shipped' or 'Quantity'"),
        (CHART.replace("140", "5"), "line 3: 6 returns are more than the 5 shipped"),
        (CHART.replace("3,3,5", "3,,5"), "line 2, column 'Aug': a blank"),
        (CHART.replace("3,3,5", "3,x,5"), "line 2, column 'Aug': 'x' is not a number"),
        (CHART.replace("Aug,150", "Sep,150"), "'Sep' is not one period after"),
        (CHART.replace("100", "1.000"), "give --decimal"),
        (CHART + ",390,3,5,13\n", "line 5 holds totals"),
        ("Sold,a,b,left\n100,3,3,94\n140,,2,138\n", "give --ignore left"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(DataError, match=cause):
        read_nevada(io.StringIO(text))


def test_an_empty_first_period_may_be_that_of_shipment():
    text = "Sold,0,1,2\n100,0,3,3\n140,0,2\n"
    with pytest.warns(JweibWarning, match="--delay 1"):
        assert read_nevada(io.StringIO(text)).upper[0] == 2
    assert read_nevada(io.StringIO(text), delay=0).upper[0] == 2
    assert read_nevada(io.StringIO(text), delay=1).upper[0] == 1


def test_read_points_to_it():
    with pytest.raises(DataError, match="--nevada"):
        read(io.StringIO(CHART))
