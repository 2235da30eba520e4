"""The owner's system is checked against the finer simulator, and its strides against none."""

import pytest

from kneefit.logs.history import load
from kneefit.sim.owner import DAY_S, HOUR_S, Condition, Pace, Site, Stay
from kneefit.sim.owner.stage import Stage
from kneefit.sim.plant import Buck, Circuit, FillingBattery


def lit(kind="60-cell", irradiance=900.0, **faults):
    array = Site(kind).array(Condition(**faults))
    array.expose(irradiance, 40.0)
    return array


@pytest.mark.parametrize("backflow_fet", [False, True])
@pytest.mark.parametrize(
    ("duty", "irradiance", "faults"),
    [
        (0.75, 900, {}),
        (None, 900, {}),
        (None, 900, {"shorted": 1}),  # below the battery
        (0.55, 100, {}),  # above open circuit
        (0.75, 900, {"connected": False}),
    ],
)
def test_the_stage_rests_where_the_one_that_rings_does(duty, irradiance, faults, backflow_fet):
    array, battery = lit("36-cell", irradiance, **faults), FillingBattery(charge=0.5)
    battery.take = lambda amps, seconds: None
    stage = Stage(array, battery, backflow_fet)
    buck = Buck(array.panels[0], battery, Circuit(backflow_fet=backflow_fet))
    buck.plugged = array.condition.connected
    for each in (stage, buck) if duty else ():
        each.set_duty(duty)
        each.set_backflow(True)
        each.enable()
    stage.settle()
    buck.advance(300)
    assert (stage.volts, stage.amps) == pytest.approx((buck.volts, buck.amps), abs=0.02)


def test_panels_in_parallel_add_their_currents_behind_the_common_lead():
    pair = lit(in_parallel=2, branch_ohms=0.5, ohms=0.1)
    for volts in (15.0, 28.0, 34.0, 37.0):
        amps = pair.amps(volts)
        own = [panel.amps(volts + 0.1 * amps) for panel in pair.panels]
        assert amps == pytest.approx(sum(own), abs=1e-3)
    assert pair.amps(pair.v_oc()) == pytest.approx(0, abs=1e-3)
    assert pair.panels[0].amps(30.0) < 0.8 * pair.panels[1].amps(30.0)


def test_a_leaf_takes_a_substring_and_sunken_cells_their_share_of_the_voltage():
    sound = lit()
    assert lit(covered=0.8).most_watts() / sound.most_watts() == pytest.approx(0.65, abs=0.02)
    assert lit(sunk=0.15).v_oc() / sound.v_oc() == pytest.approx(0.84, abs=0.015)


def test_strides_give_the_energy_and_the_scans_that_every_reading_gives(tmp_path):
    results = []
    for name, pace in (("every", Pace(stride_s=0)), ("some", Pace(20, 0))):
        stay = Stay(Site(), tmp_path / name)
        stay.run_until(8 * HOUR_S)
        stay.pace, began_wh, began = pace, stay.energy_wh, stay.readings
        stay.run_until(8 * HOUR_S + 270)
        stay.fetch_log(tmp_path / f"{name}-log")
        last = load(tmp_path / f"{name}-log")[0].scans[-1].estimate
        results.append((stay.readings - began, stay.energy_wh - began_wh, last.resistance_series))
    (every, *exact), (some, *strode) = results
    assert every > 13_000 > 20 * some
    assert strode == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("site", [Site(), Site("72-cell", 24, listen_only=True)])
def test_a_clear_day_fills_the_battery_and_the_board_counts_its_energy(site, tmp_path):
    stay = Stay(site, tmp_path)
    stay.run_until(13 * HOUR_S)
    assert stay.stage.out_volts == pytest.approx(site.full_volts, rel=0.01)
    assert stay.stage.volts * stay.stage.amps < 0.5 * stay.stage.panel.most_watts()
    stay.run_until(19 * HOUR_S)
    status = stay.ask("status")
    assert status["today_wh"] == pytest.approx(stay.energy_wh, rel=0.05)
    stay.run_until(DAY_S + 4 * HOUR_S)
    assert stay.ask("status")["boot"] == status["boot"] + 1 and not status["faults"]
