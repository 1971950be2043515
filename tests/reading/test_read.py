import io
import logging

import numpy as np
import pytest
from tables import text, workbook

from jweib import DataError, read, read_groups
from jweib.reading._bytes import MAX_BYTES

STATUS_FORMS = [
    ("status", "F", "S"),
    ("State", "failed", "suspended"),
    ("event", "1", "0"),
    ("failed", "yes", "no"),
    ("censored", "0", "1"),
    ("is_suspended", "FALSE", "TRUE"),
    ("censored", "Failure", "Right-censored"),
    ("status (1 = suspended)", "0", "1"),
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("seed", range(30))
def test_any_ordinary_form_gives_the_same_data(seed):
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    for _ in range(10):
        time = np.round(rng.uniform(1, 5000, 9), 2)
        event, count = rng.permutation(np.arange(9) < 6), rng.integers(1, 40, 9)
        lots = [pick(["Süd", "Nord 2"]) for _ in time]
        delimiter, (name, failed, running) = pick(",;\t|"), pick(STATUS_FORMS)
        decimal = "." if delimiter == "," else pick(".,")
        columns = [
            [
                pick(["time", "Hours", "Time to failure (h)"]),
                *(f"{t:.2f}".replace(".", decimal) for t in time),
            ],
            [name, *np.where(event, failed, running)],
            [pick(["count", "Qty"]), *map(str, count)],
            ["lot", *lots],
            ["unit id", *map(str, range(101, 110))],
        ][: pick([4, 5])]
        rows = list(zip(*(columns[i] for i in rng.permutation(len(columns))), strict=True))
        rows[0] = list(map(pick([str, str.upper, str.lower, str.title]), rows[0]))
        dress = pick(["{}", '"{}"', " {} "])
        lines = [delimiter.join(map(dress.format, row)) + pick(["", delimiter]) for row in rows]
        lines.insert(rng.integers(1, 10), pick(["", delimiter * 3]))
        lines = (
            pick([[], ["Pump life test 2026", ""], ["# exported"], [f"Rig{delimiter}7"]]) + lines
        )
        raw = pick(["\n", "\r\n", "\r"]).join(lines).encode(pick(ENCODINGS))
        data, groups = read(io.BytesIO(raw)), read_groups(io.BytesIO(raw), "lot")
        assert np.array_equal([data.time, data.event, data.count], [time, event, count])
        assert {k: g.time.tolist() for k, g in groups.items()} == {
            lot: time[np.array(lots) == lot].tolist() for lot in lots
        }


@pytest.mark.filterwarnings("ignore::jweib.JweibWarning")
@pytest.mark.parametrize("seed", range(10))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        raw = bytearray(b"time,status,count\n12.5,F,1\n30,S,2\n41,F,1\n77,F,3\n")
        for place in rng.integers(len(raw), size=rng.integers(1, 5)):
            raw[place] = rng.choice(list(b'",;\t\n\r #.-0e\x00\xff'))
        try:
            assert np.isfinite(read(io.BytesIO(raw)).time).all()
        except DataError as error:
            assert "\n" not in str(error)


@pytest.mark.parametrize(
    "content",
    [
        "12.5\n30\n1041\n",
        "12.5 30 1041",
        "12.5, 30, 1041",
        "12.5;30;1041",
        "Bearing life test\n\nx\n12.5\n30\n1041",
        "hours\n12,5\n30\n1.041,0",
        "12,5\n30\n1041",
        "time\n12.5\n30\n1,041",
        "Time (h)\n12,5\n30,0\n1 041,0",
        "sep=;\ntime;note\n12.5;a\n30;\n1041;b,c",
        "# time\n1.25e1\n3e1\n1.041E+03",
        "12.5 F\n30   F\n1041 failed",
        '"lot","time"\n"a","12.5"\n"b","30"\n"a","1041"',
        "id,cycle_count\n1,12.5\n2,30\n3,1041",
        "time,lower spec,upper spec\n12.5,2,9\n30,2,9\n1041,2,9",
        ",time\n0,12.5\n1,30\n2,1041",
    ],
)
def test_lists(content):
    assert text(content).time.tolist() == [12.5, 30, 1041]


@pytest.mark.parametrize(
    ("content", "flag", "options", "expected"),
    [
        ('time\n"1,234"\n"2,500"', "--decimal", {"decimal": "."}, [1234, 2500]),
        ("time\n1,234\n2,500", "--decimal", {"decimal": ","}, [1.234, 2.5]),
        ("time;status\n1.234;F\n2.500;F", "--decimal", {"decimal": ","}, [1234, 2500]),
        ("12,1\n30,0", "--delimiter", {"delimiter": ",", "time": 1, "event": 2}, [12]),
        ("12,5\n30,25", "--delimiter", {"decimal": ","}, [12.5, 30.25]),
        ("hours,cycles\n1,20\n2,30", "--time", {"time": "Cycles"}, [20, 30]),
        ("12.5,F,2\n30,S,1", "--time", {"time": 1, "count": 3}, [12.5]),
        ("time,cens\n5,1\n7,0", "--failed", {"failed": 0}, [7]),
        ("time,status\n5,1\n7,2", "--failed", {"failed": 2}, [7]),
        ("time,flag\n5,1\n7,0", "--event", {"event": "none"}, [5, 7]),
        ("specimen,N\n1,300\n2,200", "--time", {"time": "N"}, [300, 200]),
        ("hours,Frequency (Hz)\n5,50\n7,60", "--count", {"count": "none"}, [5, 7]),
        ("entry,hours\n1,5\n2,7", "--entry", {"entry": "none"}, [5, 7]),
        ("time,lower,upper\n5,1,9\n7,1,9", "--time", {"time": "time"}, [5, 7]),
        ("time,result\n5,fail\n7,sold", "--event", {"event": 2, "failed": "fail"}, [5]),
        ("time,number\n5,3\n7,2", "--count", {"count": "number"}, [5, 7]),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(content, flag, options, expected):
    with pytest.raises(DataError, match=f"ambiguous.*{flag}"):
        text(content)
    data = text(content, **options)
    assert data.time[data.event == 1].tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time\n", "no numbers"),
        ("time\nabc\n12\n13", "line 2.*'abc'"),
        ("12o\n15\n20", "line 1.*'12o'"),
        ("time\nn/a\n15\n20", "line 2"),
        ("time,count\n15,\n20,", "line 2.*blank"),
        ("NA\n15\n20", "line 1"),
        ("time\n1\n\n#N/A\n3", "line 4"),
        ("time\n1\nnan\n3", "line 3"),
        ("time\n1\n1e999", "line 3"),
        ("time\n1.5\n2,5\n3.5", "line 3"),
        ("time,status\n1,F\n,S\n3,F", "line 3.*blank"),
        ("time,status\n1,F\n2\n3,S", "line 3.*blank"),
        ("time,status\n1,F\n2,maybe\n3,S", "line 3.*'maybe'"),
        ("time,status\n1,F\n2,345,F", "line 3 has 3 cells"),
        ("time,count\n1,1\n2,-4", "-4 on line 3"),
        ('time,note\n1,a\n2,"b\n3,c', "line 3.*quotes"),
        ("unit,time\na,1\nb,2\nTotal,3", "line 4.*summary"),
    ],
)
def test_a_bad_cell_is_reported_with_its_line(content, message):
    with pytest.raises(DataError, match=message):
        text(content)


def test_intervals_and_entry():
    data = text("lower,upper,entry,count\n,10,,2\n10,20,5,1\n14,14,,1\n20,,5,7")
    assert data.time.tolist() == [0, 10, 14, 20] and data.upper.tolist() == [10, 20, 14, np.inf]
    assert data.entry.tolist() == [0, 5, 0, 5] and data.failures == 4


def test_the_reading_is_logged(caplog):
    with caplog.at_level(logging.INFO, "jweib"):
        text("A title\ntime,censored,rig\n5,1,x\n7,0,y")
    for part in ("0 = failed, 1 = suspended", "title: line 1", "not used: column 'rig'"):
        assert part in caplog.text


def test_workbooks():
    rows = [
        ["Test 7"],
        [],
        [None, "Hours", "Failed", "Oven"],
        [None, 12.5, True, 150],
        [None, "30", False, 170.5],
    ]
    groups = read_groups(workbook(notes=[["none"]], data=rows), "oven")
    assert {k: (g.time[0], g.event[0]) for k, g in groups.items()} == {
        "150": (12.5, 1),
        "170.5": (30, 0),
    }
    with pytest.raises(DataError, match="--sheet"):
        read(workbook(a=[[1], [2]], b=[[3], [4]]))
    assert read(workbook(a=[[1], [2]], b=[[3], [4]]), sheet="B").time.tolist() == [3, 4]
    with pytest.raises(DataError, match="line 3"):
        read(workbook(a=[["time"], [1], ["=A2*2"], [5]]))
    with pytest.raises(DataError, match="not a readable"):
        read(io.BytesIO(workbook(a=[[1]]).getvalue()[:300]))


def test_other_code_pages_and_the_size_limit(tmp_path):
    raw = "партия;time\nпервая партия;1\nвторая партия;2".encode("cp1251")  # noqa: RUF001
    assert "вторая партия" in read_groups(io.BytesIO(raw), 1)
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(DataError, match="limit of 50 MB"):
        read(tmp_path / "large.csv")
