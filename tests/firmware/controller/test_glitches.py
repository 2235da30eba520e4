"""One bad reading costs a tick or two; a true fault drops the gate at the first."""

import math

import pytest

from kneefit.sim.plant import Circuit
from support.converter import Rig

WILD = [
    ("amps", 81.9),
    ("amps", -81.9),
    ("amps", 0.0),
    ("amps", math.nan),
    ("volts", 0.0),
    ("volts", 55.0),
    ("volts", 85.0),
    ("out_volts", 0.0),
    ("out_volts", 10.5),
    ("out_volts", 36.0),
    ("board_temp_c", 150.0),
]


def tracking(companion=False, light=620):
    rig = Rig(circuit=Circuit(33, 2200), light=light)
    rig.sensor.has_out_amps = False
    if not companion:
        rig.controller.companion = None
    rig.run(1.5)
    return rig


def spoil(rig, name, value, when=lambda: True, count=1):
    """The next `count` readings for which `when()` holds have this value."""
    sensor, left = rig.sensor, [count]
    publish = sensor._publish

    def spoiled(*values):
        sensor.amps, sensor.board_temp_c = 0.0, 30.0
        publish(*values)
        if left[0] and when():
            left[0] -= 1
            setattr(sensor, name, value)

    sensor._publish = spoiled


def assert_unharmed(rig):
    assert rig.stops == []
    assert rig.stage.lowest_amps > -2
    assert rig.stage.highest_amps < rig.stage.steady_amps + 3


@pytest.mark.parametrize(("name", "value"), WILD)
def test_one_wild_reading_costs_under_three_ticks_and_is_no_fault(name, value):
    rig = tracking()
    spoil(rig, name, value)
    assert rig.share_of_peak(1) > 1 - 3 * 0.02
    assert_unharmed(rig)


@pytest.mark.parametrize(("name", "value"), [("volts", 55), ("volts", 25), ("out_volts", 10.5)])
def test_no_duty_is_worked_out_from_a_wild_reading_of_open_circuit(name, value):
    rig = tracking()
    spoil(rig, "amps", 81.9)
    rig.run(0.1, until=lambda: not rig.stage.enabled)
    spoil(rig, name, value)
    rig.run(0.2, until=lambda: rig.stage.enabled)
    rig.run(0.1)
    assert_unharmed(rig)


@pytest.mark.parametrize("flaw", [{"spike_share": 0.003}, {"bus_errors_per_s": 0.15}])
def test_spikes_and_bus_errors_leave_the_harvest_and_the_scans(flaw):
    rig = tracking(companion=True)
    vars(rig.sensor).update(flaw)
    assert rig.share_of_peak(40) > 0.97
    assert rig.controller.glitches >= 3
    assert len(rig.accepted) >= 6
    assert_unharmed(rig)


def test_a_wild_reading_at_night_is_no_fault_either():
    rig = tracking(light=0)
    rig.run(3)
    rig.stops.clear()
    rig.sensor.spike_share, rig.sensor.bus_errors_per_s = 0.01, 0.3
    rig.run(20)
    assert (rig.stops, rig.controller.reason) == ([], "input_low")


@pytest.mark.parametrize("only_while_switching", [False, True])
def test_a_true_over_current_drops_the_gate_at_its_first_reading_and_is_a_fault(
    only_while_switching,
):
    rig = tracking()
    spoil(rig, "amps", 20.0, lambda: rig.stage.enabled or not only_while_switching, math.inf)
    rig.run(0.021, until=lambda: not rig.stage.enabled)
    assert (rig.controller.state, rig.controller.reason) == ("stopped", "input_current")
    rig.run(0.15, until=lambda: rig.stops)
    rig.run(0.9, each=lambda: rig.stage.enabled and pytest.fail("it did not wait"))
    assert rig.stops == ["input_current"]


@pytest.mark.parametrize("delay_ms", range(200, 240, 5))
def test_a_dead_bus_drops_the_gate_within_a_millisecond_at_any_moment_of_a_scan(delay_ms):
    rig = Rig(circuit=Circuit(), light=620)
    rig.run(3, until=lambda: rig.controller.state == "scanning")
    rig.run(delay_ms / 1000)
    rig.sensor.error = OSError(5)
    rig.run(0.001)
    assert (rig.stage.enabled, rig.stops) == (False, ["sensor_bus"])


def test_a_burst_of_bus_errors_is_reported_and_costs_no_more_than_it_lasts():
    rig = tracking()
    rig.sensor.error = OSError(5)
    rig.run(0.03)
    rig.sensor.error = None
    rig.run(0.1, until=lambda: rig.stage.enabled)
    assert rig.stops == ["sensor_bus"]


def test_glitches_that_keep_coming_are_a_fault():
    rig = tracking()
    for _ in range(20):
        spoil(rig, "amps", 81.9)
        rig.run(0.4)
    assert rig.stops[0] == "input_current"


@pytest.mark.parametrize("one_in", [250, 100])
def test_spikes_that_fall_close_together_by_chance_leave_the_harvest(one_in):
    rig = tracking()
    rig.sensor.spike_share = 1 / one_in
    assert rig.share_of_peak(120) > 0.97
    assert rig.controller.glitches > 4000 / one_in


@pytest.mark.parametrize(("spikes", "quiet_s", "tries"), [(0, 0, 1), (5, 0, 3), (5, 31, 1)])
def test_only_a_sensor_that_has_just_spiked_earns_a_true_fault_more_tries(spikes, quiet_s, tries):
    rig = tracking()
    for _ in range(spikes):
        spoil(rig, "amps", 81.9)
        rig.run(1)
    rig.run(quiet_s)
    before = rig.controller.glitches
    spoil(rig, "amps", 20.0, lambda: rig.stage.enabled, math.inf)
    rig.run(0.021, until=lambda: not rig.stage.enabled)
    rig.run(0.3, until=lambda: rig.stops)
    assert (rig.stops, rig.controller.glitches - before) == (["input_current"], tries)
