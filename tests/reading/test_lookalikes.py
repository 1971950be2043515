"""Columns and rows that look like something else. Rows are written with " / " between them."""

import io
import re

import pytest
from tables import outcome, units

INF = float("inf")
THREE = {(41, 41): 1, (65, 65): 1, (89, 89): 1}
MIXED = {(41, 41): 1, (65, INF): 1, (89, 89): 1}
LEFT = {(0, 41): 1, (65, INF): 1, (89, 89): 1}
TABLE = {(10, 10): 2, (20, 20): 5, (30, 30): 4}
SURVIVORS = TABLE | {(30, INF): 29}
SUSPENSIONS = TABLE | {(10, INF): 1, (30, INF): 9}
LISTS = {(41, 41): 1, (89, 89): 1, (95, 95): 1, (65, INF): 1}
INTERVALS = {(0, 10): 2, (10, 20): 4, (20, INF): 8}
HOURS = "412 / 655 / 890 / 1130 / 1475"
PUMPS = "Unit,Hours / P1,412 / P2,655 / P3,890 / P4,1130 / P5,1475"


def attempt(rows, **options):
    data, said = outcome(io.StringIO(rows.replace(" / ", "\n")), **options)
    return data and units(data), "\n".join(said)


@pytest.mark.parametrize(
    ("header", "failed", "running"),
    [
        ("Failure free", 0, 1),
        ("Never failed", 0, 1),
        ("Without failure", "no", "yes"),
        ("Part not failed", 0, 1),
        ("Sin falla", 0, 1),
        ("kein Ausfall", 0, 1),
        ("nicht zensiert", 1, 0),
        ("故障なし", 0, 1),
        ("Failed (yes/no)", "yes", "no"),
        ("Part condition", "F", "S"),
        ("Pass/Fail", "F", "P"),
        ("Result", "F", "P"),
        ("Censor", "U", "C"),
        ("Status", "Not OK", "OK"),
        ("Status", "Out of service", "In service"),
        ("Status", "Failed (wear)", "Suspended (test end)"),
        ("Status", "Failed", "Removed (no failure)"),
        ("Status", "Complete", "Censored"),
        ("Status", "Fel", "Censurerad"),
    ],
)
def test_statuses(header, failed, running):
    assert attempt(f"Hours,{header} / 41,{failed} / 65,{running} / 89,{failed}") == (MIXED, "")


@pytest.mark.parametrize(
    "header", ["Failure number", "Failure #", "Event", "Failure", "Ausfall Nr."]
)
def test_the_number_of_a_failure_is_no_count(header):
    assert attempt(f"{header},Hours / 1,41 / 2,65 / 3,89") == (THREE, "")


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("Failed unit,Hours / 112,41 / 137,65 / 155,89", THREE),
        ("Hours,Failed,Remaining / 10,2,38 / 20,5,33 / 30,4,29", SURVIVORS),
        ("Hours,Failed,OK / 10,2,38 / 20,5,33 / 30,4,29", SURVIVORS),
        ("Hours,Failed,Suspended,Remaining / 10,2,1,18 / 20,5,0,13 / 30,4,3,6", SUSPENSIONS),
        ("Hours,Cumulative failures / 10,2 / 20,7 / 30,11", TABLE),
        ("Hours,Failures,Cumulative failures / 10,2,2 / 20,5,7 / 30,4,11", TABLE),
        ("Hours,F,S / 10,2,1 / 20,5,0 / 30,4,9", SUSPENSIONS),
        ("时间,失效数,删失数 / 10,2,1 / 20,5,0 / 30,4,9", SUSPENSIONS),
        ("Heures,Nb de pannes,Nb de suspensions / 10,2,1 / 20,5,0 / 30,4,9", SUSPENSIONS),
        ("F,S / 41,65 / 89, / 95,", LISTS),
        ("Failures,41,89,95 / Suspensions,65", LISTS),
        ("Unit,Failure time,Censoring time / 1,41,99 / 2,,65 / 3,89,99", MIXED),
        ("Hours at failure,Operating hours / 41,310 / ,65 / 89,250", MIXED),
        ("Desde,Hasta,Cantidad / ,10,2 / 10,20,4 / 20,,8", INTERVALS),
        ("Last OK,Found failed,Qty / ,10,2 / 10,20,4 / 20,,8", INTERVALS),
        ("Hours,Status / 41,Left / 65,Censored / 89,Failed", LEFT),
        ("Zeit,Status / 41,linkszensiert / 65,rechtszensiert / 89,Ausfall", LEFT),
        ("time,time2,event / 41,NA,2 / 65,NA,0 / 89,NA,1 / 5,9,3", LEFT | {(5, 9): 1}),
        ("Install date,Failure date / 44900,44941 / 44900,44965 / 44910,44999", THREE),
        ("Start date,End date / 20230101,20230211", {(41, 41): 1}),
        ("Time (mm:ss) / 15:00 / 90:00", {(0.25, 0.25): 1, (1.5, 1.5): 1}),
        ("Time (hh:mm) / 15:00 / 90:00", {(15, 15): 1, (90, 90): 1}),
        ("Hours / 41 (F) / 65 (S) / 89", MIXED),
        ("Cycles,Frequency,Status / -,Hz,- / 41,30,F / 65,30,S / 89,20,F", MIXED),
        ("Life,Status / 小时, / 41,F / 65,S / 89,F", MIXED),
        ("Life,Status / -,- / 41,F / 65,S / 89,F", MIXED),
        ("Falla N°,Horas / 1,41 / 2,65 / 3,89", THREE),
        ("Bearing,Hours / B8,41 / B9,65 / B10,89", THREE),
        ("Hours,Machine / 41,0 / 65,1 / 89,0", THREE),
        ("Operating hours,Starts / 41,30 / 65,12 / 89,77", THREE),
    ],
)
def test_read_without_a_word(rows, expected):
    assert attempt(rows) == (expected, "")


@pytest.mark.parametrize(
    ("rows", "message", "options", "expected"),
    [
        ("n,Hours / 1,41 / 2,65 / 3,89", "number the rows.*--ignore n", {"ignore": "n"}, THREE),
        ("Hours,Failure code / 41,3 / 65,7 / 89,3", "--ignore", {"ignore": 2}, THREE),
        ("time,event / 41,3 / 65,0 / 89,1", "--failed", {"failed": "1,3"}, MIXED),
        ("Hours,Failure / 10,2 / 20,5 / 30,4", "--count Failure", {"count": 2}, TABLE),
        ("Hours,Failure number / 10,2 / 20,5 / 30,4", "--count", {"count": 2}, TABLE),
        ("Hours,Batch size / 10,2 / 20,5 / 30,4", "--count", {"count": 2}, TABLE),
        ("Speed,Hours / 10,2 / 20,5 / 30,4", "--time Speed", {"time": 1, "count": 2}, TABLE),
        ("Hours,Part OK / 41,0 / 65,1 / 89,0", "--event", {"event": 2}, MIXED),
        ("Hours,Machine down / 41,1 / 65,0 / 89,1", "--event", {"event": 2}, MIXED),
        ("Hours,Pass/Fail / 41,0 / 65,1 / 89,0", "--failed", {"failed": 0}, MIXED),
        ("Hours,Operator / 41,F / 65,S / 89,F", "may name groups", {"event": 2}, MIXED),
        (
            "Hours,Notes / 41, / 65,test stopped / 89,",
            "--event",
            {"event": 2, "failed": "blank"},
            MIXED,
        ),
        ("Hours,Status / 41,L / 65,S / 89,F", "--failed f,l", {"failed": "f,l"}, LEFT),
        (
            "Unit,Days to failure,Operating hours / 1,41,310 / 2,65,520 / 3,89,700",
            "--time",
            {"time": 2},
            THREE,
        ),
        ("week,status,age / 41,1,30 / 65,0,22 / 89,1,27", "--time week", {"time": 1}, MIXED),
        ("Installed,Removed / 44900,44941", "--start", {"start": 1, "end": 2}, {(41, 41): 1}),
        ("TBF,Days in shop / 41,3 / 65,12 / 89,7", "--time TBF", {"time": 1}, THREE),
        ("Hours,Failed,k / 10,2,7 / 20,5,30 / 30,4,9", "'k' could count", {"ignore": 3}, TABLE),
        ("Oil,Hours / Shell,41 / Total,65 / Mobil,89", "--ignore Oil", {"ignore": 1}, THREE),
        ("Oil,Hours / 5W30,41 / 0W20,65 / Total,89", "--ignore Oil", {"ignore": 1}, THREE),
        (
            "Installed,Last seen / 2023-01-01,2023-02-11",
            "--event none",
            {"event": "none"},
            {(41, 41): 1},
        ),
    ],
)
def test_the_advice_leads_to_the_right_data(rows, message, options, expected):
    assert re.search(message, attempt(rows)[1])
    assert attempt(rows, **options) == (expected, "")


@pytest.mark.parametrize(
    ("rows", "message", "expected"),
    [
        ("Hours / 41 / 65* / 89", "still running", MIXED),
        ("Hours,Total failed / 10,2 / 20,7 / 30,11", "running total", TABLE),
        (
            "Hours,Failed,Passed / 10,1,9 / 20,3,7",
            "inspected once",
            {(0, 10): 1, (10, INF): 9, (0, 20): 3, (20, INF): 7},
        ),
        (
            "Hours,Failed,Survived / 10,1,9 / 20,3,7 / 30,6,4",
            "'Passed' if each unit was inspected once",
            {(10, 10): 1, (20, 20): 3, (30, 30): 6, (10, INF): 9, (20, INF): 7, (30, INF): 4},
        ),
        ("Seriennummer,Status / 41,F / 65,S / 89,F", "may be a number", MIXED),
        ("Equipment,Status / 41,F / 65,S / 89,F", "may be a number", MIXED),
        ("Temperature,Status / 41,F / 65,S / 89,F", "condition of the test", MIXED),
        ("Life,UoM,Status / 41,EFH,F / 65,EFC,S / 89,EFH,F", "units that differ", MIXED),
        ("Odometer at install,km / 5,41 / 30,65 / 7,89", "differences", THREE),
    ],
)
def test_read_with_a_warning(rows, message, expected):
    found, said = attempt(rows)
    assert found == expected and re.search(message, said), said


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Start hours,End hours / 100,141 / 141,206 / 206,295", "meter"),
        ("Odometer start,Odometer end / 100,141 / 30,206 / 7,", "meter"),
        ("Pump,Repair (€) / P1,41 / P2,65", "costs"),
        ("Life,Units / 100,FH / 20,FC", "units differ"),
        ("Hours,Status / 41,Failed / 65,Censored (left)", "line 3"),
        ("Hours,Failed,Suspended,Remaining / 10,2,1,18 / 20,5,0,11", "line 3.*does not agree"),
        ("Unit,Failure time,Censoring time / 1,41,30 / 2,,65", "line 2.*later than"),
        ("Cycles, / 41, / 65,*", "line 3 has 2 cells but the header names only 1"),
        (f"Hours / {HOURS} /  / 912.4 / 412.6", "line 8.*summary"),
        *((f"{PUMPS} / {x},912.4", "line 7.*summary") for x in ("Ø", "Fleet average", "Mean of 5")),
    ],
)
def test_refused(rows, message):
    found, said = attempt(rows)
    assert found is None and re.search(message, said), said


@pytest.mark.parametrize("rows", [f"Hours / {HOURS} / 912.4", f"{PUMPS} / Snitt,912"])
def test_a_mean_without_a_known_label_is_spoken_of(rows):
    assert "is the mean of the values above" in attempt(rows)[1]
