"""Each layout, written from random lives and read back; and files as people save them."""

import datetime as dt
import io
import json
import re
import shlex
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from tables import outcome, text, units, workbook

from jweib import DataError, read, read_groups
from jweib.reading import _delimited
from jweib.reading._numbers import plain_numbers

FILES = Path(__file__).with_name("files")
EXPECTED = json.loads((FILES / "expected.json").read_text())
INF = np.inf
WORDS = [
    ("Zustand", "Ausfall", "Durchläufer"),
    ("état", "Défaillance", "En service"),
    ("estado", "Falla", "Suspendido"),
    ("esito", "guasto", "censurato"),
    ("статус", "отказ", "без отказа"),
    ("状态", "失效", "未失效"),
    ("状態", "故障", "打ち切り"),
    ("상태", "고장", "중도절단"),
    ("durum", "ARIZA", "Çalışıyor"),  # noqa: RUF001
    ("Result", "Fail", "Pass"),
    ("remark", "broken", "did not fail"),
    ("Failure cause", "Wear", "No failure"),
    ("runout", "0", "1"),
    ("Ausfall", "ja", "nein"),
    ("Falha", "S", "N"),
    ("still running", "no", "yes"),
]


class Lives:
    def __init__(self, rng, size=9):
        self.rng, self.time = rng, np.sort(rng.choice(np.arange(20, 900), size, replace=False))
        self.failed = rng.permutation(np.arange(size) < rng.integers(2, size - 1))
        self.count, self.ones = rng.integers(2, 30, size), np.ones(size, int)
        self.before = np.r_[0, self.time[:-1]]

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def say(self, failed, running):
        return np.where(self.failed, failed, running)

    def ends(self, count, low=None):
        low = self.time if low is None else self.say(low, self.time)
        return zip(low, self.say(self.time, INF), count, strict=True)


def status_words(x):
    name, failed, running = x.pick(*WORDS)
    return {x.pick("Hours", "Laufzeit", "时间"): x.time, name: x.say(failed, running)}, x.ends(
        x.ones
    )


def inspected_once(x):
    table = {"Months": x.time, "Censoring": x.say("Left", "Right"), "Count": x.count}
    return table, x.ends(x.count, 0)


def interval_words(x):
    left = np.arange(len(x.time)) < 3
    table = {
        "Days Lower": x.say(np.where(left, x.pick(0, x.time, ""), x.before), x.time),
        "Days Upper": x.say(x.time, x.pick("", "Inf", "*", x.time)),
        "Censoring Indicator": x.say(np.where(left, "Left", "Interval"), "Right"),
        "Count": x.count,
    }
    return table, x.ends(x.count, np.where(left, 0, x.before))


def weibull_plus_plus(x):
    table = {"Number in State": x.count, "State F or S": x.say("F", "S"), "State End Time": x.time}
    if x.pick(True, False):
        return table, x.ends(x.count)
    return table | {"Last Inspected": x.say(x.before, x.pick(x.before, x.time))}, x.ends(
        x.count, x.before
    )


def minitab(x):
    start, end = x.pick(("Start", "End"), ("left", "right"), ("From (h)", "To (h)"))
    lower = x.say(np.where(x.before > 0, x.before, "*"), x.time)
    table = {start: lower, end: x.say(x.time, "*"), "Frequency": x.count}
    return table, x.ends(x.count, x.before)


def marks(x):
    mark, unit = x.pick("{}+", ">{}", "> {}", "\u2265{}"), x.pick("", "", " h")
    cells = [
        (f"{t}" if f else mark.format(t)) + unit for t, f in zip(x.time, x.failed, strict=True)
    ]
    return {"life": cells} | x.pick({}, {"lot": x.say("a", "b")}), x.ends(x.ones)


def two_lists(x):
    names = x.pick(("Failures", "Suspensions"), ("Failure time (h)", "Censored time (h)"))
    lists = ([*x.time[side], *[""] * (~side).sum()] for side in (x.failed, ~x.failed))
    return dict(zip(names, lists, strict=True)), x.ends(x.ones)


def life_table(x):
    gone = x.rng.integers(0, 9, len(x.time))
    names = x.pick(
        ("Failed", "Suspended"), ("No. of failures", "Withdrawn"), ("n.event", "n.censor")
    )
    at_risk = {"At risk": np.cumsum((x.count + gone)[::-1])[::-1]}
    table = {names[0]: x.count} | x.pick({names[1]: gone}, at_risk, at_risk | {names[1]: gone})
    ends = [*zip(x.time, INF * x.ones, gone, strict=True)]
    if x.pick(True, False):
        return table | {"Week": x.time}, [*ends, *zip(x.time, x.time, x.count, strict=True)]
    table |= {"From": x.before, "To": x.time}
    return table, [*ends, *zip(x.before, x.time, x.count, strict=True)]


def bands(x):
    form = x.pick("{}-{}", "{} \u2013 {}", "{} to {}")
    cells = [f"<{x.time[0]}", *map(form.format, x.before[1:-1], x.time[1:-1]), f"{x.before[-1]}+"]
    table = {x.pick("band", "Hours"): cells, x.pick("count", "n", "amount"): x.count}
    return table, zip(x.before, [*x.time[:-1], INF], x.count, strict=True)


def dates(x):
    starts = [dt.date(2020, 1, 13) + dt.timedelta(int(i)) for i in x.count]
    starts[0] = dt.date(2020, 1, 25)
    form = x.pick("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%Y", "%Y/%m/%d 00:00")
    ends = [day + dt.timedelta(int(age)) for day, age in zip(starts, x.time, strict=True)]
    table = {"serial": 7000 + x.time, "status": x.say("F", "S"), "repair cost": x.count}
    for name, days in (("installed", starts), ("removal date", ends)):
        table[name] = [day.strftime(form) for day in days]
    return table, x.ends(x.ones)


LAYOUTS = [status_words, inspected_once, interval_words, weibull_plus_plus, minitab, marks]
LAYOUTS += [two_lists, life_table, bands, dates]


def tally(ends):
    found = Counter()
    for low, high, count in ends:
        found[float(low), float(high)] += count
    return +found


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_read_back(layout):
    for seed in range(60):
        lives = Lives(np.random.default_rng(seed))
        table, ends = layout(lives)
        columns = [[name, *map(str, table[name])] for name in lives.rng.permutation(list(table))]
        rows = lives.pick([], [["Pump test 7"], []]) + list(zip(*columns, strict=True))
        if seed % 6:
            delimiter = lives.pick(*",;\t")
            content = "\n".join(map(delimiter.join, rows))
            data = text(content)
        else:
            content = [[int(c) if c.isdecimal() else c or None for c in row] for row in rows]
            data = read(workbook(data=content))
        assert units(data) == tally(ends), content


def is_right(data, case):
    if data is None or "n" not in case:
        return False
    total = case.get("sum_of_times", data.time @ data.count)
    banded = np.any((data.time < data.upper) & (data.upper < INF))
    found = data.n, data.failures, data.time @ data.count
    return np.allclose(found, (case["n"], case["failures"], total)) and (
        banded or not case.get("intervals")
    )


@pytest.mark.parametrize("name", EXPECTED)
def test_files_as_people_save_them(name):
    case = EXPECTED[name]
    data, said = outcome(FILES / name, **case["options"])
    right = is_right(data, case)
    assert {"read": right and not said, "say": said, "read or say": right or said}[case["must"]]


def test_following_the_first_advice_ends_in_the_right_data():
    codes = {"removal_reason.csv": "Bearing seized,Seal leak,Cracked", "status_1_2_unnamed.csv": 2}
    codes["failure_mode_blank.csv"] = "wear,crack"
    six = {"n": 6, "failures": 4, "sum_of_times": 8460}
    followed = 0
    for name, case in EXPECTED.items():
        options = dict(case["options"])
        for _ in range(3):
            data, said = outcome(FILES / name, **options)
            advice = said and re.search(r"give --(\w+) ('[^']+'|[^\s,]+)", said[0])
            if not advice or not ("n" in case or name in codes):
                break
            options[advice[1]] = shlex.split(advice[2])[0]
            if "--failed" in said[0] and name in codes:
                options["failed"] = codes[name]
        if options != case["options"]:
            followed += 1
            assert is_right(data, six | case) and not said, (name, options)
    assert followed >= 8


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("time,No. of units\n5,3\n7,2", {}, {(5, 5): 3, (7, 7): 2}),
        ("ppb\n<5\n7\n9", {}, {(0, 5): 1, (7, 7): 1, (9, 9): 1}),
        ("ppb,left censored\n5,1\n7,0", {"event": 2}, {(0, 5): 1, (7, 7): 1}),
        ("t;x\n1,5+;a\n2,5;a", {}, {(1.5, INF): 1, (2.5, 2.5): 1}),
        ('speed,n\n"(0,2]",3\n"(2,4]",5', {"time": 1}, {(0, 2): 3, (2, 4): 5}),
        ("duration\n30:30\n2 days 01:00:00", {}, {(30.5, 30.5): 1, (49, 49): 1}),
        ("Life,Status\nhours,F/S\n5,F\n7,S", {}, {(5, 5): 1, (7, INF): 1}),
        ("time  state\n5  Failed\n7  Still running", {}, {(5, 5): 1, (7, INF): 1}),
        ('"time","status"\n"a",5,1\n"b",7,0', {}, {(5, 5): 1, (7, INF): 1}),
        ("hours,side\n5,left\n7,right", {}, {(5, 5): 1, (7, 7): 1}),
        ("hours,sex,grade\n5,F,C\n7,M,C", {}, {(5, 5): 1, (7, 7): 1}),
        ("hours,State,status\n5,Ohio,F\n7,Utah,S", {}, {(5, 5): 1, (7, INF): 1}),
        ("hours,operator\n5,Ann\n7,Max", {}, {(5, 5): 1, (7, 7): 1}),
        ("hours,notes\n5,\n7,total loss of oil", {}, {(5, 5): 1, (7, 7): 1}),
        ("hours,why\n5,a\n7,b", {"ignore": "why"}, {(5, 5): 1, (7, 7): 1}),
        ("hours,cycles\n5,50\n7,70", {"ignore": [2]}, {(5, 5): 1, (7, 7): 1}),
        ("day,cens\n5,Left\n7,Right", {"failed": "left"}, {(0, 5): 1, (7, INF): 1}),
        ("day,fate\n5,died\n7,left", {"event": 2, "failed": "died"}, {(5, 5): 1, (7, INF): 1}),
        (
            "month,failed,surviving\n1,2,98\n2,3,95\n3,5,90",
            {},
            {(1, 1): 2, (2, 2): 3, (3, 3): 5, (3, INF): 90},
        ),
        (
            "in,out\n2021-01-04,2021-01-14\n2021-01-31,",
            {"start": "in", "end": "out", "as_of": dt.date(2021, 3, 1)},
            {(10, 10): 1, (29, INF): 1},
        ),
        (
            "installed,failed on,seen\n01/02/2021,01/03/2021,\n01/02/2021,,03/02/2021",
            {"as_of": "seen", "date_order": "dmy"},
            {(28, 28): 1, (2, INF): 1},
        ),
        (
            "a,b\n20210104,20210105\n20210104,20210109",
            {"start": 1, "end": 2},
            {(1, 1): 1, (5, 5): 1},
        ),
    ],
)
def test_read_without_a_word(content, options, expected):
    assert units(text(content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("hours,Befund\n5,Riss\n7,weiter\n9,Riss", "'Befund' could be the status.*--ignore Befund"),
        ("hours,notes\n5,\n7,removed for overhaul", "could be the status"),
        ("hours,status,k\n5,F,2\n7,F,1\n9,S,40", "'k' could be the count"),
        ("days,rain\n1,3.5\n2,8.1\n3,0.4", "'rain' could be the time or value"),
        ("ln(t)\n1.5\n2.5", "logarithm"),
        ("Suspensions\n5\n7", "read as failures"),
        ("t\n410\n980\n1320\n1750\n4460", "sum of the values above"),
        ("hours,n\n0-4,5\n5-9,8\n10-14,2", "gaps"),
        ("hours,status,remark\n5,F,\n7,F,suspended\n9,S,", "disagrees"),
        ("time\n5\n# the next were still running\n7", "line 3 speaks of suspensions"),
        ("hours,inspected,failed\n4,39,0\n10,53,4\n14,33,2", "inspected once"),
        ("install date,end date,x\n2021-01-04,2021-03-01,4\n2021-01-04,2021-03-02,9", "--start"),
    ],
)
def test_a_doubt_is_a_warning(content, message):
    data, said = outcome(io.StringIO(content))
    assert data is not None and re.search(message, "\n".join(said)), said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("serial,status\n1001,F\n1007,S\n1003,F", "identifiers"),
        ("part,cost\nP1,1200\nP2,800", "costs"),
        ("life,unit\n410,hours\n55,days", "units differ"),
        ("lower (h),upper (days)\n1,2\n3,4", "units differ"),
        ("run time\n30:30\n45", "line 3"),
        ("hours,cens\n5,Interval\n7,Right", "line 2.*both ends"),
        ("hours,status\n5+,F\n7,S", "line 2.*contradicts"),
        ("lower,upper,cens\n1,2,Left\n3,,Right", "line 2.*contradicts"),
        ("lower,upper\n1,2\n*,*", "line 3.*neither end"),
        ("start,end,status\n0,5,1\n2,7,0", "--lower.*--entry"),
        ("hours,entry,truncation type\n5,2,Left\n7,9,Right", "line 3.*left truncation"),
        ("hours,mode\n5,wear\n7,censored\n9,scheduled swap", "line 4.*--failed"),
        ("hours,status,failure count\n5,F,1\n7,S,0", "count of 0"),
        ("month,failed,at risk\n1,5,100\n2,3,99", "line 2.*does not agree"),
        ("id,hours\n1,5\n2,7\nSubtotal,12\n3,9", "line 4.*summary"),
        ("id,hours\n1,5\n2,7\nSD,1.4", "line 4.*summary"),
        ("id,hours\n1,5\n2,7\n3,", "line 4.*blank"),
        ("installed,removed\n01/02/2021,03/04/2021", "day or its month first.*--date-order"),
        ("installed,removed\n25/02/2021,03/14/2021", "is not a date"),
        ("installed,removed\n2021-02-01,2021-01-01", "line 2.*later than"),
        ("installed,removed\n2021-02-01,2021-03-01\n2021-02-01,", "line 3.*--as-of"),
        ("a,b\n2021-02-01,2021-03-01", "--start COLUMN and --end COLUMN"),
    ],
)
def test_a_wrong_reading_is_refused(content, message):
    with pytest.raises(DataError, match=message):
        text(content)


def test_durations_dates_and_formulas_in_workbooks():
    hours = [["Run time"], [dt.time(7, 30)], [dt.timedelta(hours=50)]]
    assert read(workbook(a=hours)).time.tolist() == [7.5, 50]
    days = [["Installed", "Failed"], [dt.date(2021, 1, 2), dt.datetime(2021, 1, 4, 12)]]
    assert read(workbook(a=days)).time.tolist() == [2.5]
    with pytest.raises(DataError, match=r"line 4.*summary"):
        read(workbook(a=[["time"], [1], [2], ["=AVERAGE(A2:A3)"]]))
    assert read(workbook(a=[["time"], [1], [2], ['=IF(B4="","",2*B4)']])).n == 2
    # Excel stores a formula whose result is empty as a string with no value.
    saved, buffer = zipfile.ZipFile(workbook(a=[["time"], [1], [2], ["=T(B9)"]])), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as book:
        for name in saved.namelist():
            book.writestr(name, saved.read(name).replace(b'<c r="A4"', b'<c r="A4" t="str"'))
    assert read(io.BytesIO(buffer.getvalue())).n == 2


@pytest.mark.parametrize("seed", range(12))
def test_the_fast_parser_agrees_with_the_careful_one(seed, monkeypatch):
    rng, size = np.random.default_rng(seed), 3000
    delimiter, quote = ",;\t "[seed % 4], ["{}", '"{}"', " {} "][seed % 3]
    time, failed = np.round(rng.uniform(1, 900, size), 2), rng.random(size) < 0.7
    lots = rng.choice(["Süd", "01", "1"] if delimiter != " " else ["01", "1"], size)
    lines = [delimiter.join(["time", "lot", "note"])]
    for t, f, lot in zip(time, failed, lots, strict=True):
        number = f"{t}".replace(".", "," if delimiter == ";" else ".") + ("" if f else "+")
        lines.append(delimiter.join(map(quote.format, [number, lot, "x"])))
    for place, end in zip(
        rng.choice(size, 4) + 1, ["\n", "\n# rig 2", f"\n{delimiter}", ""], strict=True
    ):
        lines[place] = lines[place] + end if end else lines[place].rsplit(delimiter, 1)[0]
    lines[2000] = delimiter.join(["5", "1", '"a\nb"'])
    time[1999], failed[1999], lots[1999] = 5, True, "1"
    monkeypatch.setattr(_delimited, "_TOP", 2000)
    monkeypatch.setattr(_delimited, "_STRETCH", 1500)
    groups = read_groups(io.StringIO("\n".join(lines)), "lot")
    for lot, data in groups.items():
        assert np.array_equal([data.time, data.event], [time[lots == lot], failed[lots == lot]])
    assert groups.keys() == set(lots)
    lines[2900] = delimiter.join(["1e999", "1", "x"])
    with pytest.raises(DataError, match=f"line {chr(10).join(lines[:2901]).count(chr(10)) + 1},"):
        text("\n".join(lines))


def test_numbers_in_bulk_round_as_python_does():
    rng = np.random.default_rng(0)
    cells = [f"{x:.{rng.integers(12)}f}" for x in 10 ** rng.uniform(-3, 9, 5000)]
    cells += [".5", "5.", "-2.5", "1e3", "007"]
    others = ["", ".", "1.2.3", "1,5", "nan", "1_0", "1e999"]
    found = plain_numbers(np.array(cells + others, "S"), ".")
    assert np.isnan(found[len(cells) :]).all()
    assert np.array_equal(plain_numbers(np.array(cells, "S"), "."), list(map(float, cells)))
