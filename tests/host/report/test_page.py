import random
import re
import shutil

import pytest

from kneefit.logs.replay import replay
from kneefit.report import assess, assess_history, charts, render, write_report
from kneefit.report.source import Traced
from kneefit_core import Estimate, extract
from kneefit_core.opinion import Opinion
from kneefit_core.summary import DaySummary
from support import lives, oracle, traced

HOSTILE = "<script>document.title='run'</script><img src=x>\"'{{7*7}}"


def fitted(kind="anchored"):
    volts = oracle.voltages(oracle.MODULE_36, kind)
    return extract(
        volts.tolist(), oracle.current(volts, oracle.MODULE_36).round(2).tolist(), 36, 45
    )


def text_of(folder):
    body = render(assess(folder)).split("</style>")[1]
    return " ".join(re.sub("<[^>]*>", " ", body).split())


def test_the_command_writes_the_page_and_prints_the_verdict(cli, tmp_path):
    outcome = cli("report", lives.write_log(tmp_path, lives.days(60)))
    assert outcome.code == 0 and "Roof: Healthy" in outcome.out
    assert "Healthy" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert cli("report", tmp_path).out == outcome.out
    assert cli("report", tmp_path, "--out", tmp_path / "new/page.html").code == 0
    assert (tmp_path / "new/page.html").is_file()


@pytest.mark.parametrize("name", ["", "missing"])
def test_a_folder_without_logs_is_an_error_and_is_left_alone(cli, tmp_path, name):
    outcome = cli("report", tmp_path / name)
    assert outcome.code == 2 and "kneefit logs" in outcome.err and not list(tmp_path.iterdir())


def test_the_page_never_overwrites_a_log(cli, tmp_path):
    lives.write_log(tmp_path, lives.days(3))
    log = max((tmp_path / "e661").iterdir(), key=lambda path: path.stat().st_size)
    before = log.read_bytes()
    assert cli("report", tmp_path, "--out", log).code == 2 and log.read_bytes() == before


def test_the_verdict_comes_first_and_every_part_follows(tmp_path):
    lives.write_log(tmp_path, lives.days(400, 0.5), faults={3: "temperature"}, scans=(fitted(),))
    parts = (
        "Roof Worth a look.* rs_risen .* Since .* 2023.* Costs About .* W .* "
        "Check first .* connectors, .* a year .* Where the power went .* Resistance added .* "
        "Energy .* What happened .* light_changed .* latest knee .* too hot .* "
        "Dirt and cloud look alike"
    )
    assert re.match(parts, text_of(tmp_path)) and "Simulated" not in text_of(tmp_path)


def test_a_boards_first_minute_shows_its_scan_with_honest_labels(tmp_path):
    scans = (fitted("window"), Estimate("stalled"))
    text = text_of(
        lives.write_log(tmp_path, [], name="pico (simulated)", dated=False, scans=scans)
    )
    assert text.startswith("pico Simulated Not enough data yet")
    for words in ("Rs (apparent)", "Rsh undetermined", "1 of 2 accepted", "boot 1, after 10 h"):
        assert words in text


def test_an_undated_log_shows_no_date(tmp_path):
    text = text_of(lives.write_log(tmp_path, lives.days(400, 0.3), dated=False))
    assert "undated" in text and "flagged day" in text and not re.search(r"\b(19|20)\d\d\b", text)


def test_damage_is_reported_and_costs_only_itself(tmp_path):
    lives.write_log(tmp_path, lives.days(100))
    log = max((tmp_path / "e661").iterdir(), key=lambda path: path.stat().st_size)
    data = bytearray(log.read_bytes())
    data[len(data) // 2] ^= 0xFF
    log.write_bytes(data)
    text = text_of(tmp_path)
    assert "Healthy" in text and "99 days logged" in text and "damaged in 1 place" in text


def senseless(rng):
    """Two findings, one unseen flag, and figures."""
    findings = b"".join(bytes([rng.randrange(9)]) + rng.randbytes(4) for _ in range(2))
    return findings + bytes([rng.randrange(9), rng.randrange(20)]) + rng.randbytes(30)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12))
def test_sound_records_of_senseless_numbers_still_make_a_page(tmp_path, seed):
    rng = random.Random(seed)
    days = [
        DaySummary.unpack(rng.randbytes(64).replace(b"\xa3", b"."))
        for _ in range(rng.choice([1, 3, 150]))
    ]
    for day in days if seed % 2 else ():
        day.opinion = Opinion.unpack(
            bytes([rng.randrange(8), *rng.randbytes(8), 2, 1]) + senseless(rng)
        )
    estimate = fitted()
    for name in rng.sample(sorted(estimate.sigma), 4):
        setattr(estimate, name, rng.choice([0.0, -1.0, 1e38, float("inf"), float("nan")]))
    text = text_of(lives.write_log(tmp_path, days, scans=(estimate,)))
    assert "latest knee" in text and not re.search(r"\b(nan|inf)\b", text)


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    path = next(found, None) or pytest.skip("no chromium on the path")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    lives.write_log(folder, lives.days(100), "a", "W" * 300, dated=False)
    lives.write_log(folder, lives.days(500, 0.3), "b", "Barn", scans=(fitted(),))
    word = "<img src=x>" + "W" * 37
    lives.write_log(
        folder, lives.days(3), HOSTILE, HOSTILE, faults={1: word}, scans=(Estimate(word),)
    )
    write_report(folder, folder / "report.html")
    return (folder / "report.html").as_uri()


@pytest.mark.parametrize("width", [320, 768, 1280])
def test_in_a_browser_the_page_fits_asks_for_nothing_and_keeps_names_as_text(
    browser, fleet, width
):
    page = browser.new_page(viewport={"width": width, "height": 700}, offline=True)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(fleet)
    assert requests == [fleet] and not complaints
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.inner_text("h1") == "1 of 3 panels is worth a look"
    assert page.locator(".fleet a").all_inner_texts() == ["Barn", HOSTILE, "W" * 80]
    assert page.locator("script, img").count() == 0 and page.title() == "Panel health: 3 panels"

    page.click(".fleet a")
    assert 0 <= page.locator("#board-1 h2").bounding_box()["y"] < 700
    line = page.locator("#board-1 .box path.mean").first.bounding_box()
    assert line["width"] > width / 4 and line["height"] > 100
    assert page.evaluate(CLASHING_LABELS) == []


CLASHING_LABELS = """[...document.querySelectorAll(".box")].flatMap(box => {
    const shown = [...box.querySelectorAll("span")].filter(span => span.offsetWidth);
    const card = box.closest(".card").getBoundingClientRect();
    const ink = span => {
        const range = document.createRange();
        range.selectNodeContents(span);
        return range.getBoundingClientRect();
    };
    const meet = (a, b) =>
        a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    return shown
        .filter(one => ink(one).left < card.left || ink(one).right > card.right
            || shown.some(other => other !== one && meet(ink(one), ink(other))))
        .map(span => span.textContent);
})"""


def marks(chart, style):
    """The x of each point of each mark of this style."""
    paths = [mark.path for mark in chart.marks if style in mark.style.split()]
    return [[float(x) for x in re.findall(r"[MLH]([\d.]+)", path)] for path in paths]


def visited(*days):
    scans = [(traced.dated(day + hour / 24), fitted()) for day in days for hour in range(3)]
    return assess_history(replay(scans), Traced([], [])).figures


def test_visits_are_dots_with_nothing_drawn_between_them_and_every_bar_has_a_width():
    figures = visited(0, 800, 2183)  # the last is on the first of a month
    chart = charts.over_time(figures, "ohms", "")
    assert len(marks(chart, "visit")) == 3 and not marks(chart, "mean") + marks(chart, "band")
    bars = marks(charts.outcomes(figures), "bar")
    assert len(bars) == 3 and all(right - left > 4 and right <= 1000 for left, right in bars)


def test_a_line_stops_where_the_readings_do():
    chart = charts.over_time(visited(*range(10), *range(40, 50)), "ohms", "")
    before, after = marks(chart, "mean")
    assert max(before) < 220 and min(after) > 780


def test_a_morning_visit_keeps_its_date():
    figures = visited(-0.4, 30 - 0.4)
    assert [figures.timeline.iso_date(at) for at in figures.evident_at] == [
        "2015-04-10",
        "2015-05-10",
    ]


def test_several_boards_open_with_a_table_that_has_the_worst_first(cli, tmp_path):
    for name, found in {
        "sound": {},
        "worn": {"fill_lost": (0.2, 40.0, False)},
        "hot": {"rs_risen": (0.05, 2.5, True)},
        "tired": {"fill_lost": (0.04, 8.0, False)},
    }.items():
        lives.write_log(tmp_path, lives.judged_days(9, findings=found), name, name)
    table = cli("report", tmp_path).out.split("\n\n")[0].splitlines()
    assert [row.split()[0] for row in table] == ["Panel", "hot", "worn", "tired", "sound"]
    assert text_of(tmp_path).startswith("Panel health 3 of 4 panels are worth a look hot .")
