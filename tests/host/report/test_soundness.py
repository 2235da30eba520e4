import json
from dataclasses import replace

import pytest

from kneefit.logs.history import load
from kneefit.report import Level, assess, render
from kneefit.report.figures import measure
from kneefit.report.verdict import judge
from support import lives


@pytest.fixture
def days_file(tmp_path):
    lives.write_log(tmp_path, lives.judged_days(400), scans=(lives.scan(),) * 3)
    return next(tmp_path.glob("*/*-days.kfl"))


def test_an_untouched_log_has_no_warning(tmp_path, days_file):
    verdict = assess(tmp_path)[0].verdict
    assert verdict.level is Level.HEALTHY and not verdict.warnings


def test_days_that_were_cut_short_give_no_verdict_and_everyone_is_told(cli, tmp_path, days_file):
    days_file.write_bytes(days_file.read_bytes()[: days_file.stat().st_size // 4])
    said = "The file of days is cut short: the log goes on 10"
    out = cli("report", tmp_path).out
    assert "Healthy" not in out and f"warning: {said}" in out
    header = render(assess(tmp_path)).split("</header>")[0]
    assert said in header and "No verdict from this log" in header
    _, out, err = cli("report", tmp_path, "--json")
    assert json.loads(out)["verdict"] == "unknown" and said in err


def test_a_missing_file_of_days_is_not_taken_for_a_new_board(tmp_path, days_file):
    days_file.unlink()
    assert "cut short" in assess(tmp_path)[0].verdict.warnings[0]


@pytest.mark.parametrize(
    ("start", "end", "level"),
    [(0.5, 0.52, Level.HEALTHY), (0.93, 0.98, Level.UNKNOWN), (0.2, 0.7, Level.UNKNOWN)],
)
def test_a_few_lost_days_cost_only_a_warning(tmp_path, days_file, start, end, level):
    data = bytearray(days_file.read_bytes())
    first, last = int(start * len(data)), int(end * len(data))
    data[first:last] = bytes(last - first)
    days_file.write_bytes(data)
    verdict = assess(tmp_path)[0].verdict
    assert verdict.level is level and "damaged" in " ".join(verdict.warnings)


def test_a_torn_end_with_nothing_to_vouch_for_it_gives_no_verdict(tmp_path):
    lives.write_log(tmp_path, lives.judged_days(400))
    file = next(tmp_path.glob("*/*-days.kfl"))
    data = file.read_bytes()
    file.write_bytes(data[: len(data) // 2] + bytes(len(data) // 2))
    assert assess(tmp_path)[0].verdict.level is Level.UNKNOWN


def test_the_count_of_scans_shows_lost_days_where_no_clock_can(tmp_path):
    (history,) = load(
        lives.write_log(tmp_path, lives.judged_days(60), dated=False, scans=(lives.scan(),))
    )
    history.scans._rows["sequence"] = 100_000
    assert "later scans are in no day" in judge(measure(history)).warnings[0]


def test_days_from_before_a_long_pause_do_not_speak_for_today(tmp_path, days_file):
    (history,) = load(tmp_path)
    history.days = [replace(day, time=day.time.replace(year=2012)) for day in history.days[-60:]]
    verdict = judge(measure(history))
    assert verdict.level is Level.UNKNOWN and "was off for" in verdict.warnings[0]
