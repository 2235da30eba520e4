"""Slow changes on a board, and a tracer's visits."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from kneefit.logs.replay import replay
from kneefit.sim.plant import CellPanel
from kneefit_core.flags import CURRENT_LOST, FILL_LOST, RS_RISEN, VOLTAGE_LOST
from kneefit_core.health import Health
from support import visits
from support.roof import Roof

RS = 0.27


@pytest.fixture(scope="module")
def settled():
    return Roof(second_diode=0.02).live(33)


@pytest.fixture
def roof(settled):
    return settled.copy()


def ramp(roof, days, flaw, end):
    for value in np.linspace(getattr(roof.panel, flaw), end, days // 5 + 1)[1:]:
        roof.panel.change(**{flaw: type(end)(value)})
        roof.live(5)
    return roof


def test_a_week_of_good_light_makes_a_sound_panel_healthy():
    verdicts = [day.opinion.verdict for day in Roof().live(9).store.days]
    assert verdicts[:5] == ["unknown"] * 5 and verdicts[6:] == ["healthy"] * 3


def test_two_days_with_no_evidence_end_the_verdict(roof):
    for _ in range(2):
        roof.health.advance(25 * 3_600_000, 0.0)
    assert roof.health.doubt == "no_readings" and roof.live(1).health.verdict == "healthy"


def test_a_slow_rise_is_flagged_with_no_alarm_and_its_repair_clears_it_at_once(roof):
    ramp(roof, 70, "added_ohms", 0.15 * RS)
    assert roof.health.flags == roof.store.faults == [RS_RISEN]
    assert not roof.health.urgent and "fire" not in roof.health.advice
    roof.panel.added_ohms = 0.0
    assert roof.scans_until([]) <= 12
    assert not roof.live(5).health.flags


def test_a_sudden_rise_is_in_the_baselines_figures_at_once(roof):
    roof.panel.added_ohms = RS
    roof.scans_until([RS_RISEN])
    assert roof.health.baseline.rise()[0] == pytest.approx(RS, rel=0.05)
    assert roof.health.baseline.risen and "fire" in roof.health.advice


def test_a_fault_in_the_first_month_is_no_part_of_the_baseline():
    roof = Roof().live(5)
    roof.panel.added_ohms = 0.5 * RS
    roof.scans_until([RS_RISEN])
    assert roof.live(35).health.flags == [RS_RISEN]
    assert roof.health.baseline.resistance_series == pytest.approx(1.1 * RS, rel=0.1)


@pytest.mark.parametrize(("flaw", "end"), [("second_diode", 0.2), ("cracked", 17), ("shunted", 8)])
def test_cells_that_fail_slowly_are_lost_fill_by_four_percent_and_no_resistor(roof, flaw, end):
    new_watts = roof.watts()
    ramp(roof, 40, flaw, end).live(5)
    assert roof.store.faults == [FILL_LOST] and roof.watts() > 0.96 * new_watts


@pytest.mark.parametrize(
    "flaws", [{"second_diode": 0.5}, {"cracked": 18}, {"cracked": 55}, {"shunted": 8}]
)
def test_cells_that_fail_overnight_are_flagged_in_three_bright_days_at_their_cost(roof, flaws):
    new_watts = roof.watts()
    roof.panel.change(**flaws)
    assert roof.live(3, 8, (950,)).store.faults == [FILL_LOST]
    cost = roof.health.opinion.findings[FILL_LOST][1]
    assert cost == pytest.approx(new_watts - roof.watts(), rel=1 / 3)


def test_dirt_that_raises_the_fitted_rs_is_only_called_uneven(roof):
    ramp(roof, 30, "dirt", 0.05).live(10)
    assert roof.store.days[-1].uneven and not roof.store.faults


def test_dirt_that_costs_more_than_can_be_measured_is_not_healthy(roof):
    roof.panel.change(dirt=0.18)
    assert roof.live(3, 8, (950,)).health.doubt == "uneven"


def test_a_panel_that_was_dirty_for_all_of_its_baseline_is_not_flagged_when_washed():
    roof = Roof(dirt=0.07, second_diode=0.03).live(20)
    roof.panel.change(dirt=0.0)
    assert not roof.live(20).store.faults and roof.health.verdict == "healthy"


def test_a_board_that_loses_its_running_state_goes_on_from_the_logged_one(roof):
    roof.store.kept.clear()
    roof.health = Health(roof.store)
    roof.panel.added_ohms = 0.5 * RS
    assert roof.scans_until([RS_RISEN]) <= 6


def test_new_panel_forgets_the_flags_and_the_baseline_but_not_the_energy(roof):
    roof.panel.added_ohms = RS
    roof.scans_until([RS_RISEN])
    energy_wh = roof.health.status()["energy_wh"]
    roof.health.new_panel()
    health = roof.health = Health(roof.store)
    assert (health.flags, health.doubt, health.baseline.days) == ([], "learning", 0)
    assert health.status()["energy_wh"] == energy_wh
    marks = [day.opinion.fresh for day in roof.live(9).store.days[-9:]]
    assert marks == [True] + [False] * 8 and health.verdict == "healthy"


def test_the_total_of_flash_tests_is_within_a_point():
    for lost, opinion in visits.flash_tests(12):
        assert opinion.total[0] == pytest.approx(lost, abs=0.01)
        assert opinion.verdict == "look" or lost < 0.055


@pytest.mark.parametrize(
    ("change", "flag", "part"),
    [({"gain": 0.93}, CURRENT_LOST, "current"), ({"volts": 0.94}, VOLTAGE_LOST, "voltage")],
)
def test_two_flash_tests_name_the_largest_cause(change, flag, part):
    panel = CellPanel()
    scans = [visits.scan(panel, 1000, 25), visits.scan(panel, 1000, 25, **change)]
    opinion = replay([(visits.day(700 * k), scan, 1000) for k, scan in enumerate(scans)]).opinion
    assert opinion.flags == [flag] and opinion.at_stc
    assert opinion.figures[part][0] == pytest.approx(opinion.total[0], abs=0.015)


def test_a_fitted_rs_that_wanders_with_no_loss_of_power_raises_nothing():
    """As on back-contact modules, whose curves the model does not fit."""
    scans = [visits.scan(CellPanel(), 1000, 25) for _ in range(6)]
    for scan, factor in zip(scans, (1, 1.2, 1.1, 1.6, 1.9, 1.5), strict=True):
        scan.resistance_series *= factor
    history = replay([(visits.day(365 * k), scan, 1000) for k, scan in enumerate(scans)])
    assert not history.changes


def test_light_that_wavers_within_sweeps_raises_nothing():
    assert not any(history.changes for history in visits.wavering_strings(12, 0.015))


@pytest.mark.parametrize("place", range(3))
def test_one_odd_curve_of_a_visit_raises_nothing(place):
    sound, odd = (visits.scan(CellPanel(added_ohms=ohms), 900, 40) for ohms in (0, RS))
    last = [odd if k == place else sound for k in range(3)]
    dated = [(visits.day(0) + timedelta(minutes=k), sound) for k in range(3)]
    dated += [(visits.day(400) + timedelta(minutes=k), each) for k, each in enumerate(last)]
    assert not replay(dated).changes


def test_a_voltage_that_sinks_over_months_is_found_against_the_same_season():
    def life(sunk):
        panel, start = CellPanel(), datetime(2023, 3, 1, 12)
        for day in range(0, 460, 4):
            temp_c = 32 + 16 * np.sin(2 * np.pi * (day - 50) / 365)
            kept = 1 - sunk * np.clip((day - 30) / 120, 0, 1)
            scan = visits.scan(panel, 850, temp_c, volts=kept)
            scan.cell_temp_c = None
            yield start + timedelta(days=day), scan

    assert not replay(life(0.0)).changes
    assert VOLTAGE_LOST in replay(life(0.15)).flags


@pytest.mark.parametrize("module", ["cdte", "hit", "multi-si"])
def test_measured_seasons_raise_nothing_but_a_tenth_less_current_is_found(data, module):
    year = visits.seasons(data, module)
    assert not replay(year).changes and not replay(visits.backwards(year)).changes
    assert replay(visits.dimmed(year, 0.9)).flags == [CURRENT_LOST]
