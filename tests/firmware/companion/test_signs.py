"""Panels that are odd or faulty, but not shaded."""

import pytest

from support.real_loop import RealLoop

SOUND = {"mismatch": 0.01, "second_diode": 0.02}


@pytest.mark.parametrize("open_circuit", [False, True])
@pytest.mark.parametrize("temp_c", [-5, 45])
def test_cells_that_differ_by_two_percent_give_estimates(open_circuit, temp_c):
    for seed in range(2):
        loop = RealLoop(
            cells={"mismatch": 0.02},
            temp_c=temp_c,
            open_circuit=open_circuit,
            ramps=False,
            seed=seed,
        ).run(9)
        assert loop.accepted and "shaded" not in loop.statuses


@pytest.mark.parametrize("thermometer", [False, True])
@pytest.mark.parametrize("battery_volts", [12.8, 25.6])
def test_a_cold_panel_with_a_sharp_knee_is_not_shaded(thermometer, battery_volts):
    loop = RealLoop(temp_c=-5, thermometer=thermometer, battery=(battery_volts, 0.02), ramps=False)
    loop.panel.nNsVth *= 0.94  # n = 0.95
    assert set(loop.run(8).statuses) == {"ok"} and loop.companion.doubt is None


@pytest.mark.parametrize(
    "panel, entered, doubt",
    [("60-cell", 72, "cell_count"), ("72-cell", 60, "cell_count"), ("60-cell", 62, None)],
)
@pytest.mark.parametrize("thermometer", [False, True])
def test_a_wrong_cell_count_gives_estimates_and_is_said(panel, entered, doubt, thermometer):
    loop = RealLoop(panel, cells_in_series=entered, thermometer=thermometer, ramps=False).run(8)
    assert set(loop.statuses) == {"ok"} and loop.companion.doubt == doubt


@pytest.mark.parametrize("light, temp_c", [(100, 0), (1000, 70), (1000, -15)])
@pytest.mark.parametrize("thermometer", [False, True])
def test_weather_alone_casts_no_doubt_on_the_count(light, temp_c, thermometer):
    loop = RealLoop(light=light, temp_c=temp_c, thermometer=thermometer, ramps=False).run(5)
    assert loop.accepted and loop.companion.doubt is None


@pytest.mark.parametrize("open_circuit", [False, True])
@pytest.mark.parametrize(
    "fault", [{"shorted": 1}, {"added_ohms": 0.04}, {"added_ohms": 0.27}, {"second_diode": 4}]
)
def test_a_sudden_fault_is_measured_by_the_next_scan(fault, open_circuit):
    loop = RealLoop(cells=SOUND, open_circuit=open_circuit, ramps=False).run(2.8)
    if "added_ohms" in fault:
        loop.panel.added_ohms = fault["added_ohms"]
    else:
        loop.panel.change(**fault)
    before, after = loop.run(7).outcomes[:2]
    assert before.status == after.status == "ok" and after.p_mp < 0.995 * before.p_mp


def test_a_sweep_measures_how_uneven_the_light_is():
    even, dirty = (
        RealLoop(cells=cells, sweep_period_s=0.001, ramps=False).run(3).companion
        for cells in ({}, {"shade": (1, 1, 0.97)})
    )
    assert not dirty.shaded and dirty.unevenness - even.unevenness == pytest.approx(0.03, abs=0.01)


@pytest.mark.parametrize("ramps", [False, True])
def test_a_joint_that_leaves_no_room_to_scan_still_gives_loaded_points_and_open_circuit(ramps):
    loop = RealLoop("36-cell", ramps=ramps, min_volts=13.5)
    loop.panel.added_ohms = 3.0
    loop.tracker.min_volts = 13.5
    outcomes = [each for each in loop.run(14).outcomes if each.status == "no_room"]
    assert 3 <= len(outcomes) <= 5, "once a period, with no retries between"
    first, (opened, none), *back = zip(outcomes[-1].volts, outcomes[-1].amps, strict=True)
    assert opened == pytest.approx(loop.panel.v_oc(), abs=0.02) and abs(none) < 0.01
    assert [amps / first[1] for _, amps in back] == pytest.approx([0.4, 0.65, 1], abs=0.1)
    assert [(opened - volts) / amps for volts, amps in back] == pytest.approx([3.3] * 3, abs=0.15)
    assert loop.volts < 14.5, "the tracker is back at its floor"


@pytest.mark.parametrize("light", [0.002, 0.01, 0.03])
def test_a_substring_under_snow_is_shade_and_not_a_smaller_panel(light):
    loop = RealLoop(cells=SOUND | {"shade": (1, 1, light)}, ramps=False)
    loop.panel.expose(900, 5)
    assert set(loop.run(12).statuses) == {"shaded"} and loop.companion.doubt is None
