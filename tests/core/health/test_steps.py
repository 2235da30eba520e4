import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kneefit.sim.plant import CellPanel
from kneefit_core import Estimate, extract
from kneefit_core.flags import (
    BACKFLOW,
    CURRENT_LOST,
    FILL_LOST,
    INTERMITTENT,
    NO_POWER,
    RS_RISEN,
    VOLTAGE_LOST,
)
from kneefit_core.health import Health
from support import measured, runtimes
from support.roof import HOUR_MS, Roof, Store

SCRIPT = Path(__file__).parents[1] / "scripts/pooling.py"
RS = 0.27


@pytest.fixture(scope="module")
def known():
    """Panels on the morning of their fourth day, by whether scans reach open circuit."""
    return {anchored: Roof(anchored).live(3, scans=10) for anchored in (True, False)}


@pytest.fixture
def roof(known):
    return known[True].copy()


@pytest.mark.parametrize("reboots", [False, True])
@pytest.mark.parametrize(("share", "most"), [(0.15, 12), (0.5, 6), (5, 6)])
def test_a_bad_joint_is_flagged_with_its_size_and_its_repair_clears_it(roof, share, most, reboots):
    roof.panel.added_ohms = share * RS
    assert roof.scans_until([RS_RISEN], reboots=reboots) <= most
    assert roof.health.sizes[RS_RISEN] == pytest.approx(share * RS, rel=0.2)
    assert roof.live(3).health.flags == roof.store.days[-1].flags == [RS_RISEN]
    roof.panel.added_ohms = 0.0
    assert roof.scans_until([], reboots=reboots) <= most
    assert not roof.live(2).health.flags and roof.store.faults == [RS_RISEN]


@pytest.mark.parametrize("ohms", [0.3, 1, 3, 5, 10])
def test_a_joint_costs_what_the_panel_loses_at_its_new_peak(roof, ohms):
    sound_watts = roof.watts()
    roof.panel.added_ohms = ohms
    assert roof.scans_until([RS_RISEN], w_m2=900) <= 6 and roof.health.urgent
    size, watts, sudden = roof.health.opinion.findings[RS_RISEN]
    assert sudden and size == pytest.approx(ohms, rel=0.1)
    assert watts == pytest.approx(sound_watts - roof.watts(), rel=0.15)


@pytest.mark.parametrize("reboots", [False, True])
def test_a_lost_substring_is_flagged_as_that_alone_until_its_repair(roof, reboots):
    roof.panel.change(shorted=1)
    assert roof.scans_until([VOLTAGE_LOST], reboots=reboots) <= 6
    assert roof.health.sizes[VOLTAGE_LOST] == pytest.approx(1 / 3, abs=0.05)
    roof.air_c = -20
    assert roof.scans_until([]) == math.inf
    roof.panel.change(shorted=0)
    assert roof.scans_until([], reboots=reboots) <= 6
    assert not roof.live(2).health.flags and roof.store.faults == [VOLTAGE_LOST]


def test_one_substring_of_six_is_seen_when_it_goes_between_two_scans():
    roof = Roof(in_series=2).live(3, scans=10)
    roof.health.add(roof.scan())
    roof.panel.change(shorted=1)
    assert roof.scans_until([VOLTAGE_LOST]) <= 6


def test_a_joint_that_fails_after_an_old_one_was_mended_is_flagged():
    roof = Roof(added_ohms=RS).live(3, scans=10)
    roof.panel.added_ohms = 0.0
    assert roof.scans_until([RS_RISEN]) == math.inf
    roof.live(14).panel.added_ohms = 0.3 * RS
    assert roof.scans_until([RS_RISEN]) <= 12


@pytest.mark.parametrize("anchored", [True, False])
def test_dirt_its_washing_and_wild_weather_raise_nothing(known, anchored):
    roof = known[anchored].copy()
    for dirt, air_c, w_m2 in ((0.03, 15, 800), (0.1, 40, 1000), (0, -15, 900), (0.06, 30, 300)):
        roof.health.advance(20 * HOUR_MS, 0.0)
        roof.panel.change(dirt=dirt)
        roof.air_c = air_c
        roof.scans_until(["never"], w_m2)
    assert roof.store.faults == []


def test_three_bad_scans_in_a_row_prove_nothing_but_bring_the_next_sooner(roof):
    calm_s = roof.health.wait_s
    roof.panel.added_ohms = RS
    for _ in range(3):
        roof.health.add(roof.scan())
        assert roof.health.wait_s * 5 < calm_s
    roof.panel.added_ohms = 0.0
    assert roof.scans_until([RS_RISEN]) == math.inf and roof.health.wait_s == calm_s


def test_the_waits_flag_a_fault_within_the_hour(roof):
    roof.health.add(roof.scan())
    roof.panel.added_ohms, waited_s = 0.15 * RS, 0
    while not roof.health.flags and waited_s < 9999:
        waited_s += roof.health.wait_s
        roof.health.add(roof.scan())
    assert waited_s < 3600


def test_a_new_panel_is_scanned_often_and_a_refusal_is_retried_ever_later(roof):
    assert Health(Store()).wait_s == 120
    waits_s = []
    for status in ["light_changed"] * 12 + ["shaded", "unsettled"]:
        roof.health.add(Estimate(status))
        waits_s.append(roof.health.wait_s)
    assert waits_s[:3] == [1, 2, 4] and waits_s[-3:] == [900, 900, 1]


def test_what_cannot_be_seen_is_said(known):
    assert Health(Store()).unseen[RS_RISEN] == "learning"
    unwatched = dict.fromkeys((NO_POWER, INTERMITTENT, BACKFLOW), "no_voltage")
    assert known[True].health.unseen == unwatched | {CURRENT_LOST: "no_irradiance"}
    assert known[False].health.unseen[FILL_LOST] == "no_open_circuit"


def test_without_open_circuit_large_faults_are_seen_but_not_in_the_light_under_snow(known):
    roof = known[False].copy()
    roof.panel.added_ohms = 0.5 * RS
    assert roof.scans_until([RS_RISEN]) <= 12
    roof = known[False].copy()
    roof.panel.change(shorted=1)
    assert roof.scans_until([VOLTAGE_LOST], w_m2=350) == math.inf
    assert roof.scans_until([VOLTAGE_LOST]) <= 12


@pytest.mark.parametrize(("trial", "days"), [("36-cell", 1), ("72-cell", 0), ("36-cell", 4)])
def test_a_board_that_moves_from_a_trial_panel_learns_the_new_one(trial, days):
    roof = Roof(name=trial).live(days, scans=10)
    roof.health.add(roof.scan())
    roof.panel = CellPanel(in_series=2)
    assert not roof.live(4, scans=10).store.faults
    roof.panel.added_ohms = 0.5 * RS
    assert roof.scans_until([RS_RISEN]) <= 12


def test_a_listener_whose_sweeps_seldom_reach_open_circuit_judges_the_others():
    roof = Roof()
    for _ in range(6):
        roof.open_circuit = True
        roof.health.add(roof.scan())
        roof.open_circuit = False
        roof.live(1, scans=8)
    roof.panel.added_ohms = RS
    assert roof.scans_until([RS_RISEN]) <= 12


def test_one_scan_with_a_wild_current_does_not_blind_it(roof):
    volts, amps = roof.points()
    roof.health.add(extract(volts, [20 * each for each in amps]))
    roof.panel.added_ohms = 0.5 * RS
    assert roof.scans_until([RS_RISEN]) <= 6


NAMES = ("v_oc", "v_mp", "i_mp", "nNsVth", "resistance_series", "resistance_shunt", "rmse")


@settings(max_examples=40)
@given(st.dictionaries(st.sampled_from(NAMES), st.floats(width=32), min_size=1))
def test_no_numbers_in_one_scan_raise_a_flag_or_an_error(known, numbers):
    roof = known[True].copy()
    estimate = roof.scan()
    vars(estimate).update(numbers)
    roof.health.add(estimate)
    assert not roof.live(1).health.flags


def test_every_runtime_flags_and_clears_alike_with_a_reboot_after_each_day(runtime):
    roof, days = Roof(), []
    for ohms, shorted in [(0, 0)] * 3 + [(0.05, 0), (0, 0), (0, 1), (0, 0)]:
        roof.panel.change(added_ohms=ohms, shorted=shorted)
        days.append([roof.points(w_m2) for w_m2 in (600, 900, 1000, 800, 700, 500)])
    flags = runtimes.run(runtime, SCRIPT, ["diagnose", days])
    assert flags == [[], [], [], [RS_RISEN], [], [VOLTAGE_LOST], []]


@pytest.fixture(scope="module")
def month(data):
    return measured.Recording(data, "month")


def test_a_measured_month_with_snow_and_shade_raises_nothing(month):
    store = Store()
    health = Health(store)
    for index in range(len(month)):
        month.feed(health, index)
    assert len(store.days) == 31 and not store.faults and VOLTAGE_LOST not in health.unseen


def test_fifteen_percent_more_rs_shows_within_twelve_scans_of_a_measured_month(data, month):
    faulty = measured.Recording(data, "month", ohms=0.039)
    raised, cleared = measured.trials(month, faulty, RS_RISEN, 12)
    assert np.mean(raised <= 12) >= 0.9 and len(cleared) >= 11 and np.mean(cleared <= 12) >= 0.9


def test_one_scan_with_a_wild_current_does_not_become_the_bright_day(roof):
    watts, (volts, amps) = roof.health.opinion.watts, roof.points()
    roof.health.add(extract(volts, [15 * each for each in amps]))
    roof.live(2, 10).panel.added_ohms = RS
    assert roof.health.opinion.watts < 1.25 * watts and roof.scans_until([RS_RISEN]) <= 6


def test_a_repair_with_the_panel_unplugged_is_no_loose_contact(roof):
    roof.panel.added_ohms = RS
    roof.scans_until([RS_RISEN])
    for volts, amps in [(30, 6)] * 3 + [(0, 0), (30, 6)]:
        roof.health.advance(20, volts * amps, volts)
    roof.panel.added_ohms = 0.0
    assert roof.scans_until([]) <= 6


def test_a_panel_that_is_learned_afresh_by_itself_keeps_a_loose_contact():
    roof = Roof(shorted=1).live(3, scans=10)
    for volts, amps in ([(20, 6)] * 3 + [(0, 0)]) * 4:
        roof.health.advance(20, volts * amps, volts)
    roof.panel.change(shorted=0)
    roof.scans_until(["never"])
    assert roof.health.opinion.fresh and roof.health.flags == [INTERMITTENT]


def test_dull_days_are_said_to_hide_a_resistor(roof):
    assert roof.live(4, noons=(200,)).health.unseen[RS_RISEN] == "dim"
    assert RS_RISEN not in roof.live(1, noons=(900,)).health.unseen
