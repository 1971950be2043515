import base64
import html
import io
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import DATA, SPRINGS

import jweib
from jweib.cli._analysis import Settings, longest_lived
from jweib.cli._main import main
from jweib.cli._report import render
from jweib.cli._report._evidence import ratio_test
from jweib.cli._report._groups import count_test
from jweib.cli._report._rivals import is_promising
from jweib.cli._report._verdict import adequacy, trend
from jweib.cli._report._words import Units, amount, percent, reason
from jweib.model._status import Fault
from jweib.reading._columns import read_columns
from jweib.reading._read import Reading
from jweib.runtime._padding import brief_process

BROWSERS = "chromium", "chromium-browser", "google-chrome", "chrome"
FRAME = """<iframe src="report.html" width="1280" height="720" style="border: 0"></iframe>
<script>onload = () => {
  const page = frames[0].document, image = page.querySelector("img");
  const box = image.getBoundingClientRect();
  document.body.textContent = JSON.stringify({
    decoded: [...page.images].map(each => each.naturalWidth > 0),
    answers: [...page.querySelectorAll(".answer strong")].map(each => each.innerText),
    width: box.width, bottom: box.bottom, overflow: page.documentElement.scrollWidth > 1280,
  });
}</script>"""


class Page:
    def __init__(self, source):
        self.source = source
        self.text = html.unescape(
            re.sub(r"<[^>]*>", " ", re.sub("(?s)^.*<body>|</?span>", "", source))
        )
        self.answers = list(map(html.unescape, re.findall("<strong>(.*?)</strong>", source)))
        self.sections = re.findall("<section><h2>(.*?)</h2>", source)
        self.plots = [
            "".join(ElementTree.fromstring(base64.b64decode(image)).itertext())
            for image in re.findall(r'base64,([^"]+)', source)
        ]
        assert self.plots and "no plot" not in self.text
        assert not re.search(r"\bnan\b|\binf\b|[a-z]_[a-z]|[a-z]\(|method=", self.text)


def report(source, by=None, mode=None, **settings):
    file = io.StringIO(source) if isinstance(source, str) else source
    reading = Reading.of(read_columns(file, by=by, mode=mode))
    with brief_process():
        return Page(render(reading, Settings(resamples=199, **settings)))


def lines(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def spaced(n, shape, scale):
    return scale * (-np.log1p(-(np.arange(n) + 0.5) / n)) ** (1 / shape)


@pytest.fixture(scope="module")
def fans(tmp_path_factory):
    output = tmp_path_factory.mktemp("fans") / "report.html"
    flags = "--resamples", "199", "--at", "5000", "--b-life", "5", "-o", str(output)
    assert main(["report", str(DATA / "fans.csv"), *flags]) == 0
    return output


def test_the_answers_are_calibrated_and_few_failures_prove_nothing(fans):
    page, data = Page(fans.read_text(encoding="utf-8")), jweib.read(DATA / "fans.csv")
    b10 = jweib.interval(data, "quantile", at=0.1, method="calibrated", alternative="greater")
    life = f"{b10.estimate:,.0f} hours; at least {int(b10.low):,}"
    assert page.answers == [life, "Cannot tell", "Cannot tell"]
    assert page.sections[:2] == ["Lives and bounds", "The data against the fit"]
    assert "Age (hours)" in page.plots[0] and "β\xa01.06, η\xa026,300" in page.plots[0]
    for part in ("from column 'hours'", "B5 life", "at 5,000 hours", f"jweib {jweib.__version__}"):
        assert part in page.text
    assert "default-src 'none'" in page.source and not re.search("https?:|<script", page.source)


def test_a_browser_shows_the_answers_and_the_plot_on_the_first_screen(fans, tmp_path):
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        pytest.skip(f"no browser is installed: none of {', '.join(BROWSERS)} is on the PATH")
    (frame := fans.with_name("frame.html")).write_text(FRAME)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
        " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags.split(), *root, f"--user-data-dir={tmp_path}", frame.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    seen = json.loads(re.search("<body>(.*)</body>", dom, re.DOTALL)[1])
    assert seen["decoded"] == [True, True] and seen["answers"][1:] == ["Cannot tell"] * 2
    assert seen["width"] > 1150 and seen["bottom"] <= 720 and not seen["overflow"]


def test_groups_that_differ_are_answered_apart_and_their_labels_stay_text():
    labels = ["<script>alert`1`</script>", "_$x^$ 轴承"]
    page = report(lines("lot,time", np.repeat(labels, 10), [*SPRINGS, *2 * SPRINGS]), by="lot")
    assert page.answers == ["Depends on the group", "Yes", "No: one for each group", "Yes"]
    assert f"“{labels[1]}” lasts longer" in page.text and "<script" not in page.source
    assert all(label in page.plots[0] for label in labels)


def test_groups_that_may_be_alike_are_pooled_and_none_is_named():
    page = report(lines("lot,time", "ab" * 10, spaced(20, 3, 50)), by="lot")
    assert page.answers[1:] == ["Yes", "Cannot tell", "Cannot tell"] and "longer" not in page.text


def test_a_group_without_failures_still_counts():
    law, failing = jweib.Weibull(1, 10), jweib.LifeData([5.0] * 8)
    groups = {"a": failing, "b": jweib.LifeData([10.0] * 4, [0] * 4)}
    deviance = 2 * 8 * np.log(2) / (1 + 3 / 48)
    assert_allclose(count_test(groups, law)["pvalue"], stats.chi2.sf(deviance, 1))
    groups["b"] = jweib.LifeData.intervals([4.999] * 8, [5.001] * 8)
    assert count_test(groups, law)["pvalue"] > 0.99


def test_without_failures_there_are_bounds_and_no_estimate():
    few = "hours,status,count\n100,S,20"
    page, limit = report(few), 2000 / np.log(20) * -np.log(0.9)
    assert (
        page.answers == ["Cannot tell"] * 3 and f"at least {amount(limit, down=True)}" in page.text
    )
    assumed = [f"At least {amount(limit, down=True)} hours", "Assumed: no", "Cannot tell"]
    assert report(few, shape=1.0).answers == assumed
    assert report(few + "\n70,S,9\n50,S,9").answers[0] == "At least 70 hours"  # 0.9^29 < 0.05


def test_failures_at_time_zero_are_set_apart_and_said_first():
    page = report(lines("time", [0, 0, *SPRINGS]))
    assert "2 units (16.7%) failed at time 0" in page.text and "B10 is 0." in page.text
    assert page.answers[0].startswith("124.5; at least")


@pytest.mark.thorough
def test_modes_of_different_shapes_give_the_answers():
    page = report(DATA / "pump-modes.csv", mode="mode")
    found = jweib.fit_modes(jweib.read(DATA / "pump-modes.csv", mode="mode"))
    assert page.answers[0].startswith(f"{found.dist.quantile(0.1):.1f} hours")
    assert page.answers[1:] == ["Yes, in 1 of 2 modes", "No: one for each mode"]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("times", "best"),
    [
        (np.append(spaced(25, 2, 100), spaced(75, 5, 2000)), "a mixture"),
        (500 + spaced(100, 1.4, 300), "a Weibull with a failure-free period"),
    ],
)
def test_a_law_that_does_not_fit_gives_no_headline(times, best):
    page = report(lines("time", times))
    assert page.answers[2] == "No" and f"below is {best}" in page.text
    assert page.answers[0] in [
        f"{amount(times[k])}; at least {amount(times[4], down=True)}" for k in (9, 10)
    ]
    assert ("A failure-free period" in page.sections) == ("period" in best)


@pytest.mark.thorough
def test_intervals_late_entry_and_a_forecast():
    page = report(DATA / "turbine-wheels.csv", horizon=[10.0])
    expected = jweib.forecast(jweib.read(DATA / "turbine-wheels.csv"), 10, n_resamples=1).expected
    assert page.answers[1:] == ["Yes", "Yes, over the ages seen"]
    assert re.search(rf"10 +326 +{amount(expected, 3)} ", page.text)
    late = report(lines("entry,years", [5] * 30, 5 + spaced(30, 3, 40)))
    assert late.answers[2] == "Cannot tell" and "watched before 5 years" in late.text


@pytest.mark.parametrize(
    ("low", "high", "answer"),
    [
        (1.1, 3, "Yes"),
        (0.4, 0.9, "No"),
        (0.9, 1.1, "Little or not at all"),
        (0.9, 2, "Cannot tell"),
    ],
)
def test_whether_units_wear_out(low, high, answer):
    assert trend({"low": low, "high": high}) == answer


@pytest.mark.parametrize(
    ("failures", "tied", "pvalue", "rival", "answer"),
    [
        (60, False, 0.5, {"gain": -1}, "Yes"),
        (60, False, 0.5, {"gain": 1}, "Cannot tell"),
        (30, False, 0.5, {"gain": -1}, "Cannot tell"),
        (30, False, 0.5, {"gain": -3}, "Yes"),
        (10, False, 0.5, {"gain": -3}, "Cannot tell"),
        (60, False, 0.5, {"gain": 3, "pvalue": 0.01}, "Doubtful"),
        (10, False, 0.01, {}, "No"),
        (60, True, 0.01, {}, "Cannot tell"),
    ],
)
def test_whether_one_weibull_is_enough(failures, tied, pvalue, rival, answer):
    gof, lognormal = {"pvalue": pvalue}, rival | {"name": "lognormal", "score": 0}
    verdict = adequacy({"failures": failures, "tied": tied, "gof": gof}, {"lognormal": lognormal})
    assert verdict.answer.partition(",")[0] == answer


@pytest.mark.parametrize(
    ("gain", "shape", "loc", "pvalue", "expected"),
    [
        (1, 3, 5, 0.5, False),
        (3, 3, 5, 0.5, True),
        (3, 3, -5, 0.01, False),
        (3, 1, 5, 0.5, False),
        (3, 1, 5, 0.01, True),
    ],
)
def test_when_a_third_parameter_is_tried(gain, shape, loc, pvalue, expected):
    three = {"loglik": gain, "shape": shape, "loc": loc, "case": "INTERIOR"}
    assert is_promising({"loglik": 0, "tied": False, "gof": {"pvalue": pvalue}}, three) == expected


@pytest.mark.parametrize(
    ("shapes", "second", "expected"), [(0.5, 0.01, "b"), (0.5, 0.2, None), (0.01, 0.01, None)]
)
def test_the_longest_lived_group_must_beat_every_other(shapes, second, expected):
    pairs = [("a", "b", 0.5, 0.01), ("b", "c", 1.5, second), ("a", "c", 0.7, 0.3)]
    names = "first", "second", "ratio", "adjusted_pvalue"
    tests = [dict(zip(names, pair, strict=True)) for pair in pairs]
    found = {"groups": "abc", "equal_shape": {"pvalue": shapes}, "scale_tests": tests}
    assert longest_lived(found) == expected


def test_the_chi_square_tail():
    for freedom in (1, 2, 3, 8, 301):
        for gain in (0, 0.3, 4, 170):
            expected = stats.chi2.sf(2 * gain, freedom)
            assert_allclose(ratio_test(gain, freedom)["pvalue"], expected, rtol=1e-10)


def test_numbers_units_and_reasons_in_words():
    assert [amount(x) for x in (26296.8, 0.5, 1e-9)] == ["26,300", "0.5", "1e-9"]
    assert (amount(1999.96, down=True), percent(0.9999996, down=True)) == ("1,999", "99.99996%")
    for content, axis in {
        "Time (h)\n1\n2": "Age (hours)",
        "strength MPa\n1\n2": "strength MPa",
        "start,end\n2020-01-13,2020-02-15": "Age (days)",
        "1 2 4": "Age",
        "life at 30 kV\n1\n2": "life at 30 kV",
    }.items():
        assert Units.of(read_columns(io.StringIO(content)).notes).axis == axis
    assert Units.of(["shipments from column 'shipped'"]).axis == "Age (periods)"
    for fault in (Fault.NO_FAILURES, Fault.IRREGULAR, Fault.TIED_MINIMUM, Fault.NO_COMPETING):
        assert not re.search(r"_|\w\(|method=|LifeData", reason(fault.message))
