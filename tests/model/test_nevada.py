"""`LifeData.nevada`, against the reference charts and against units followed one by one."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import model_cases

import jweib
from jweib import DataError, JweibWarning, LifeData

SHIPPED, RETURNS = [100, 140, 150], [[3, 3, 5], [None, 2, 4], [None, None, 4]]


def table(data):
    return dict(zip(zip(data.time, data.upper, strict=True), data.count, strict=True))


@pytest.mark.parametrize("convention", ["interval", "period_end"])
@pytest.mark.parametrize("case", model_cases("nevada"), ids=lambda case: case["name"])
def test_reference(case, convention):
    data, expected = LifeData.nevada(**case["inputs"], convention=convention), case["expected"]
    width = convention == "interval"
    failures = {(k - width, k): n for k, n in enumerate(expected["failures_by_age"], 1)}
    running = zip(expected["survivor_age"], expected["survivors"], strict=True)
    assert table(data) == failures | {(age, np.inf): n for age, n in running}
    found = jweib.fit(data)
    for name in ("shape", "scale", "loglik"):
        assert_allclose(getattr(found, name), expected[convention][name], rtol=1e-7)


@pytest.mark.parametrize(("shipments", "periods"), [(6, 6), (3, 8), (7, 5)])
@pytest.mark.parametrize("warranty", [None, 4])
def test_each_unit_is_where_it_belongs(shipments, periods, warranty):
    rng, shipped = np.random.default_rng(1), [40, 0, 55, 30, 45, 50, 35][:shipments]
    returns, expected = np.full((shipments, periods), np.nan), Counter()
    for row, size in enumerate(shipped):
        watched = int(np.clip(periods - row, 0, warranty))
        returns[row, row : row + watched] = 0
        for age in np.ceil(8 * rng.weibull(1.5, size)).astype(int):
            if age <= watched:
                returns[row, row + age - 1] += 1
            expected[(age - 1, age) if age <= watched else (watched, np.inf)] += 1
    assert table(LifeData.nevada(shipped, returns, warranty=warranty)) == expected


def test_containers_and_layouts():
    expected, frame = table(LifeData.nevada(SHIPPED, RETURNS)), pd.DataFrame(RETURNS)
    matrix = frame.to_numpy()
    masked = np.ma.array(np.nan_to_num(matrix, nan=9).astype(int), mask=np.isnan(matrix))
    ragged = [[3, 3, 5], [2, 4], [4]]
    for returns in (frame, frame.astype("Int64"), matrix, np.nan_to_num(matrix), masked, ragged):
        assert table(LifeData.nevada(pd.Series(SHIPPED), returns)) == expected
    for returns in (ragged, [[3, 3, 5], [2, 4, None], [4, None, None]]):
        assert table(LifeData.nevada(SHIPPED, returns, columns="ages")) == expected


@pytest.mark.parametrize(
    ("returns", "options", "warning", "row", "count"),
    [
        (RETURNS, {"warranty": 2}, "5 return.s. came after", (2, np.inf), 94 + 134),
        ([[3, 3, None], *RETURNS[1:]], {}, "suspended at age 2 of 3", (2, np.inf), 94 + 134),
        ([[3, 3, 5], [2, 4, 0], [4, 0, 0]], {"columns": "ages"}, "corner", (3, np.inf), 369),
        ([[3, 3, 5], [2], [4]], {"columns": "ages"}, "unevenly", (1, np.inf), 138 + 146),
    ],
)
def test_no_unit_is_lost_in_silence(returns, options, warning, row, count):
    with pytest.warns(JweibWarning, match=warning):
        data = LifeData.nevada(SHIPPED, returns, **options)
    assert (data.n, table(data)[row]) == (390, count)


@pytest.mark.parametrize(
    ("shipped", "returns", "options", "cause"),
    [
        ([9, 9], [[1, 2], [3, None]], {}, "row 1, column 0: .* before .*columns='ages'"),
        ([9, 2], [[1, 2], [None, 3]], {}, "row 1: 3 returns are more than the 2 shipped"),
        ([9], [[1, -2]], {}, "column 1: the number of returns is -2"),
        ([9], [[0.1, 2]], {}, "whole number"),
        ([9, None], [[1, 2], [None, 3]], {}, "row 1: the number shipped is blank"),
        ([9], [[1, None, 2]], {}, "column 1: a blank means not observed"),
        ([9, 9], [[1, 2, 3], [None, None, 2]], {}, "row 1, column 1: a blank"),
        ([9, 9], [[1, 2, 3], [2]], {}, "differ in length"),
        ([9, 9], [[1, 2]], {}, "shapes"),
        ([9], [["Jan", 2]], {}, "plain numbers"),
        ([9], [[None]], {}, "no shipment was observed"),
        ([0], [[0]], {}, "no units"),
        ([9], [[1]], {"warranty": 1.5}, "whole number of its periods"),
        ([9], [[1]], {"convention": "end"}, "unknown convention"),
    ],
)
def test_refusals(shipped, returns, options, cause):
    with pytest.raises(DataError, match=cause):
        LifeData.nevada(shipped, returns, **options)
