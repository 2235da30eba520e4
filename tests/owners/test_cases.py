"""Faults as an owner lives them: the whole application for days, and then its log and report.

`benchmarks.owners` runs these cases with all their sound days, and the others too.
"""

import json

import pytest

from kneefit.flags import FLAGS
from kneefit.logs.history import load
from kneefit.mqtt import messages
from kneefit.report import assess
from kneefit.sim.owner import DAY_S, HOUR_S, Condition
from kneefit_core.health import Health
from kneefit_fw.logbook import Logbook
from kneefit_fw.ticks import TICKS_MAX
from support.owners import CASES, LISTENING, PAIR, USUAL, Case, Owners, looks, objection

BENCHMARK_ONLY = {
    *("sinking", "dull-week", "always-full", "ohms-with-heat", "sound-12-bit"),
    *("cable-off-no-fet", "open-spells-no-fet", "snow-in-the-dark"),
    *("sound-36", "sound-72", "sound-no-fet", "sound-panel-powered"),
}
URGENT = {"burnt-10-ohm", "diode-36-no-fet", "open-spells", "blinks", "listen-blinks"}
NOT_URGENT = {"cable-off", "leaf", "substring-lost", "worn-panel", "sound"}


@pytest.fixture(scope="module")
def owners(tmp_path_factory):
    return Owners(tmp_path_factory.mktemp("owners"))


def quick(case):
    """The rarer sites get three sound days in place of nine. That is enough to know one panel."""
    whole = case.site in (USUAL, LISTENING, PAIR) or not case.sound_days
    return case if whole else case.shortened(3)


def everyones_answer(stay, out):
    """The verdict and the flags, from each place in which an owner can read them."""
    status = stay.ask("status")
    stay.fetch_log(out)
    topics = messages.Topics("kneefit", None, status["id"])
    state = json.loads(messages.readings(topics, status, [])[topics.of("state")])
    health, (report,) = stay.board.app._health, assess(out)
    return {
        "health": (health.verdict, health.flags),
        "status": (status["verdict"], status["flags"]),
        "mqtt": (state["verdict"], state["flags"]),
        "report": (
            report.verdict.level.name.lower(),
            sorted(report.verdict.flags, key=[*FLAGS].index),
        ),
    }


def raised_in(out):
    return [change.name for change in load(out)[0].changes if change.raised]


@pytest.mark.parametrize("name", [name for name in CASES if name not in BENCHMARK_ONLY])
def test_the_right_result_comes_in_time_and_is_the_same_everywhere(owners, name, tmp_path):
    case = quick(CASES[name])
    stay = owners.begin(case)
    statuses = list(looks(case, stay))
    answers = everyones_answer(stay, tmp_path)
    last = statuses[-1]
    advice = " ".join(FLAGS[flag].check for flag in last["flags"])
    assert objection(case, statuses, raised_in(tmp_path), advice) is None
    assert answers == dict.fromkeys(answers, answers["health"])
    assert "health_failed" not in last["faults"]
    if name in URGENT | NOT_URGENT:
        assert last["urgent"] == (name in URGENT)


def test_backflow_is_a_logged_fault_although_the_gate_is_off(owners, tmp_path):
    case = quick(CASES["diode-36-no-fet"])
    stay = owners.begin(case)
    *_, status = looks(case, stay)
    stay.fetch_log(tmp_path)
    assert status["amps"] < -3 and not stay.stage.enabled
    assert status["faults"] == ["reverse_current"]
    assert {"reverse_current", "backflow"} <= {fault.name for fault in load(tmp_path)[0].faults}


def test_a_joint_is_found_through_brown_outs_a_wrap_of_the_ticks_and_a_wrong_clock(
    owners, tmp_path
):
    case = CASES["joint-50-milliohm"]
    stay = owners.begin(case)
    stay.ticks_ms = TICKS_MAX - 100_000
    for minute in range(0, 30, 5):
        stay.run_until(case.onset_s + 60 * minute)
        stay.cut_power()
        stay.run_until(stay.now_s + 1)
        stay.board.logbook.set_clock(1_900_000_000 - 9_000_000 * minute)
    stay.run_until(case.due_s)
    answers = everyones_answer(stay, tmp_path)
    assert answers == dict.fromkeys(answers, ("look", ["rs_risen"]))


def test_a_repair_clears_the_flag(owners, tmp_path):
    case = Case([(0, Condition(ohms=0.5)), (24, Condition())], 60)
    stay = owners.begin(case)
    broken, *_ = looks(case, stay)
    answers = everyones_answer(stay, tmp_path)
    assert broken["flags"] == ["rs_risen"]
    assert answers == dict.fromkeys(answers, ("healthy", []))


def test_new_panel_clears_the_flags_of_a_swap_and_keeps_the_history(owners, tmp_path):
    case = Case([(-8, Condition(ohms=0.15, second_diode=0.3))], 8)  # an older panel of that size
    stay = owners.begin(case)
    *_, before = looks(case, stay)
    stay.ask("new_panel")
    stay.run_until(stay.now_s + 2 * DAY_S + HOUR_S)
    answers = everyones_answer(stay, tmp_path)
    assert before["flags"] and stay.ask("status")["energy_wh"] > before["energy_wh"]
    assert answers == dict.fromkeys(answers, ("unknown", []))
    assert raised_in(tmp_path)[-1] == "new_panel" and len(load(tmp_path)[0].days) >= 11
    assert Health(Logbook(stay.flash)).doubt == "learning", "and it outlives a reboot"
