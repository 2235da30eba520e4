"""The words for each opinion. The opinions are made up, so no limit of the judge matters here."""

import math
import re

import pytest

from kneefit.flags import FLAGS
from kneefit.logs.history import BoardHistory, load
from kneefit.report import Level, assess, assess_history, losses, output, render, wording
from kneefit.report.source import Logged, Peers, Traced
from kneefit_core.health.standing import Rating
from kneefit_core.opinion import WORDS
from support import lives

NAN = math.nan
JOINT = {"ohms": (0.114, 0.004), "resistance": (0.028, 0.001), "cells": (0.001, 0.002)}
RISEN = {"rs_risen": (0.114, 5.6, True)}
DOUBTS = WORDS[1 : WORDS.index("no_scans")]


@pytest.fixture
def assessed(tmp_path_factory):
    def of(days=None, changes=(), faults=None, **last):
        days = days or lives.judged_days(10, **last)
        folder = tmp_path_factory.mktemp("logs")
        return assess(lives.write_log(folder, days, "sim-a", changes=changes, faults=faults))[0]

    return of


def said(board):
    return "\n".join(output.lines(board))


def shown(board):
    return wording.plain(re.sub("<[^>]*>", " ", render([board]).split("</style>")[1]))


def test_healthy_says_as_of_when_and_what_was_not_looked_at(assessed):
    board = assessed()
    assert board.verdict.level is Level.HEALTHY and board.cost_watts is None
    assert "As of 10 Mar 2023" in said(board) and "uniform soiling" in said(board)


def test_each_doubt_has_a_headline_and_a_reason_of_its_own(assessed):
    verdicts = [assessed(doubt=doubt).verdict for doubt in DOUBTS]
    assert {each.level for each in verdicts} == {Level.UNKNOWN}
    assert len({each.headline for each in verdicts}) == len(DOUBTS)
    assert len({each.reasons[0] for each in verdicts}) == len(DOUBTS)
    fallen = said(assessed(doubt="improved", figures={"ohms": (-0.12, 0.004)}))
    assert "fallen by 120 +- 8 mohm" in fallen and "second panel" in fallen


@pytest.mark.parametrize("why", ["learning", *WORDS[WORDS.index("no_scans") :]])
def test_what_is_unseen_is_said_in_plain_words(assessed, why):
    notes = assessed(unseen=dict.fromkeys(FLAGS, why)).verdict.notes
    assert len(notes) == 1 and "_" not in notes[0] and notes[0][0].isupper()


@pytest.mark.parametrize("flag", FLAGS)
def test_every_flag_has_a_size_one_date_a_cost_and_something_to_check(assessed, flag):
    size = 0.25 if FLAGS[flag].unit.startswith("share") else 3.0
    board = assessed(findings={flag: (size, 50.0, False)})
    (finding,) = output.record(board)["findings"]
    assert finding["since"] == "2023-03-10" and finding["check"] == FLAGS[flag].check
    assert (finding["size"], board.cost_watts) == pytest.approx((size, 50), rel=1e-3)
    for text in said(board), shown(board):
        assert re.search(r"\b(25 %|3(\.0)? (days|times|ohm|A))", text)
        assert "50 W of 200 W" in text and FLAGS[flag].check in text
        assert set(re.findall(r"flagged (?:on )?(\d+ \w+ \d+)", text)) == {"10 Mar 2023"}
        assert ("start a fire" in text) == bool(FLAGS[flag].urgent) == board.verdict.urgent


def test_a_slight_slow_rise_warns_of_no_fire_and_a_danger_comes_before_lost_watts(assessed):
    slow = assessed(findings={"rs_risen": (0.03, 1.5, False)})
    assert slow.verdict.headline == "Worth a look" and "fire" not in said(slow) + shown(slow)
    both = assessed(findings={"fill_lost": (0.2, 40.0, False), "intermittent": (3.0, NAN, True)})
    assert [each.flag for each in both.verdict.findings] == ["intermittent", "fill_lost"]
    assert "urgent" in both.verdict.headline


def test_the_cost_is_never_more_than_the_panel_gives(assessed):
    board = assessed(findings={"no_power": (2.0, 200.0, True), "rs_risen": (3.0, 120.0, True)})
    assert board.cost_watts == pytest.approx(200, rel=1e-3) and "200 W of" not in said(board)


@pytest.mark.parametrize("flag", ["no_power", "shaded", "current_lost"])
def test_no_picture_shows_the_power_as_whole_beside_a_flag_that_denies_it(assessed, flag):
    assert "Where the power went" in shown(assessed())
    assert "Where the power went" not in shown(assessed(findings={flag: (0.5, 100.0, True)}))


def test_a_weak_panel_is_priced_against_a_sound_one_and_says_what_was_assumed(assessed):
    text = said(assessed(findings={"weak": (0.6, 300.0, False)}))
    assert "300 W of 500 W" in text and "assumes crystalline silicon" in text


def test_the_figures_of_a_joint_agree_with_each_other(assessed):
    board = assessed(findings=RISEN, figures=JOINT)
    record = output.record(board)
    assert record["resistance_series"] - record["resistance_series_baseline"] == pytest.approx(
        0.114
    )
    assert record["cost_w"] == record["findings"][0]["cost_w"] and "In all" not in said(board)
    assert len(re.findall(r"114 \+- 8 mohm", shown(board))) == 3  # the finding, a tile, a chart


def test_a_measured_loss_is_priced_below_any_flag_and_beside_one(assessed):
    alone = assessed(figures={"cells": (0.02, 0.002)})
    assert alone.verdict.level is Level.HEALTHY and "4.0 W of 200 W" in said(alone)
    beside = assessed(findings=RISEN, figures=JOINT | {"cells": (0.02, 0.002)})
    assert (alone.cost_watts, beside.cost_watts) == pytest.approx((4.0, 9.6), rel=0.01)
    assert "In all" in said(beside) and "2.0 % through the cells" in said(beside)


def test_a_flag_of_today_has_its_own_numbers_and_its_time(assessed):
    board = assessed(changes=(("rs_risen", True, True, 0.5, 24.0),))
    record = output.record(board)
    assert (record["resistance_added"], record["cost_w"]) == pytest.approx((0.5, 24), rel=1e-3)
    assert record["losses"]["total"] == pytest.approx(0.12, rel=0.01)
    assert "resistance_added" not in record["sigma"]
    assert "about 500 mohm" in shown(board) and "11 Mar 2023, 10:00 UTC" in said(board)


def test_a_repair_of_today_takes_the_old_figures_with_it(assessed):
    board = assessed(findings=RISEN, figures=JOINT, changes=(("rs_risen", False, True, 0.1, 5.0),))
    assert board.verdict.flags == [] and board.cost_watts is None
    assert output.record(board)["resistance_added"] is None


@pytest.mark.parametrize("when", ["earlier", "today"])
def test_a_new_panel_is_told_as_a_change_and_judged_from_its_mark(assessed, when):
    days = lives.judged_days(20, findings=RISEN, figures=JOINT)
    if when == "earlier":
        days += lives.judged_days(1, fresh=True, doubt="learning", figures={})
        board = assessed(days + lives.judged_days(9))
    else:
        board = assessed(days, changes=(("new_panel", True, True, NAN, NAN),))
    record = output.record(board)
    assert (record["new_panel"], record["events"], record["flags"]) == ("2023-03-21", [], [])
    assert record["first_date"] == ("2023-03-21" if when == "earlier" else None)
    assert "The 20 days before" in said(board) and "114" not in shown(board)


def test_shade_and_the_converters_faults_are_notes(assessed):
    days = lives.judged_days(10)
    for day in days:
        day.refused = {"shaded": 150}
    board = assessed(days, faults={1: "temperature", 4: "temperature", 7: "temperature"})
    assert board.verdict.level is Level.HEALTHY
    assert "43 % of the scans" in said(board) and "several days so far: temperature" in said(board)


def test_a_flag_of_older_firmware_that_is_not_confirmed_is_mentioned(assessed):
    days = lives.days(60)
    days[-1].flags = ["rs_risen"]
    board = assessed(days)
    assert board.verdict.flags == [] and "older firmware had raised the flag rs_risen" in said(
        board
    )


def test_a_rate_leaves_a_sudden_fault_out(assessed):
    days = lives.judged_days(367, findings=RISEN, figures=JOINT)
    days[-2].opinion.figures["cells"] = 0.01, 0.002
    rates = output.record(assessed(days))["losses_a_year"]
    assert rates == pytest.approx(
        {"current": None, "voltage": None, "resistance": 0, "cells": 0.01, "total": 0.01}, abs=2e-4
    )


def test_the_picture_adds_up_from_the_nameplate_to_today(tmp_path):
    figures = JOINT | {"current": (0.0437, 0.01), "voltage": (-0.0033, 0.004)}
    (history,) = load(
        lives.write_log(tmp_path, lives.judged_days(3, figures=figures, at_stc=True))
    )
    board = assess_history(history, Traced([], []), Rating(p_mp=215.0))
    steps = losses.steps(board.figures)
    watts = [float(wording.plain(step.amount).split()[0]) for step in steps]
    assert watts[:3] == [215, -15, 200] and sum(watts[2:-1]) == pytest.approx(watts[-1])
    total = output.record(board)["losses"]["total"]
    assert watts[-1] == pytest.approx(200 * (1 - total), abs=0.2)
    assert (steps[0].right, steps[-1].right) == pytest.approx((100, watts[-1] / 2.15), abs=0.01)


def test_peers_can_raise_a_flag_and_mixed_curves_get_no_verdict():
    peers = Peers(
        ["B"], None, 1.0, ["fill_lost"], {"fill_lost": "Worse than B."}, {"fill_lost": 9}
    )
    odd = assess_history(BoardHistory("", "A"), Traced([], [], ["Volts."], peers))
    assert (odd.verdict.level, odd.verdict.flags, odd.cost_watts) == (Level.LOOK, ["fill_lost"], 9)
    assert "Worse than B." in shown(odd) and "assumed: Volts." in said(odd)
    mixed = assess_history(BoardHistory("", "A"), Traced([], [], withheld="Two panels."))
    assert (mixed.verdict.level, mixed.verdict.reasons) == (Level.UNKNOWN, ["Two panels."])


def test_a_controllers_log_says_what_it_cannot_show_and_has_no_scans(tmp_path):
    days = lives.judged_days(9, unseen={"rs_risen": "no_scans"}, figures={}, volts=30.0)
    (history,) = load(lives.write_log(tmp_path, days))
    text = shown(assess_history(history, Logged(["log.csv"], 900, [], [], False, False)))
    assert "no I-V curves, so a bad joint" in text and "battery was full" in text
    assert "Working voltage" in text and "accepted" not in text


def test_a_weak_panel_gives_way_to_the_cause_that_its_peers_show(tmp_path):
    (history,) = load(
        lives.write_log(tmp_path, lives.judged_days(1, findings={"weak": (0.1, 20, False)}))
    )
    peers = Peers(["B"], None, 1.0, ["rs_risen"], {"rs_risen": "Worse."}, {"rs_risen": 30.0})
    board = assess_history(history, Traced([], [], [], peers))
    assert (board.verdict.flags, board.cost_watts) == (["rs_risen"], 30)
