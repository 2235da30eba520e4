"""What volts and amps alone show. tests/owners has the same faults through the application."""

import math

import pytest

from kneefit_core.flags import BACKFLOW, INTERMITTENT, NO_POWER, VOLTAGE_LOST
from kneefit_core.health import Health
from support.roof import Store

STEP_MS = 600_000


def live(health, days, share=1.0, volts=30.0, limited=None):
    for step in range(round(144 * days)):
        sun = max(0.0, -math.cos(2 * math.pi * step / 144))
        health.advance(STEP_MS, 200 * share * sun, volts if sun else 0.0, limited)
    return health


@pytest.fixture
def health():
    return live(Health(Store()), 8.5)


def test_volts_and_amps_alone_make_a_verdict_that_names_what_they_cannot_show(health):
    assert health.verdict == "healthy" and health.unseen["rs_risen"] == "no_scans"


@pytest.mark.parametrize(
    ("share", "volts", "limited", "flags"),
    [
        (0.0, 0.0, None, [NO_POWER]),  # the cable is off
        (0.0, 10.0, None, [NO_POWER]),  # a bypass diode has shorted
        (0.0, 37.0, False, [NO_POWER]),  # the converter wants power, and gets none
        (0.0, 37.0, None, []),  # a full battery may explain it
        (0.0, 37.0, True, []),
        (0.01, 28.0, False, []),  # the darkest of days
    ],
)
def test_a_day_with_no_power_is_flagged_unless_something_explains_it(
    health, share, volts, limited, flags
):
    live(health, 3, share, volts, limited)
    assert health.flags == flags and health.verdict != "healthy"
    assert not live(health, 1).flags


def test_no_power_is_found_through_reboots(health):
    store = health._store
    for _ in range(3):
        live(Health(store), 0.5, 0.0, 0.0)
    assert Health(store).flags == [NO_POWER]


def test_a_lost_third_of_the_voltage_is_found_in_five_days(health):
    live(health, 5, 2 / 3, 20.0)
    assert health.sizes == {VOLTAGE_LOST: pytest.approx(1 / 3, abs=0.03)}


def test_days_of_an_outage_are_no_baseline():
    health = live(live(Health(Store()), 5, 0.002, 37.0, False), 9)
    assert not health._store.faults and health.verdict == "healthy"


def ticks(health, *readings):
    for volts, amps in readings:
        health.advance(20, volts * amps, volts)


@pytest.mark.parametrize(
    ("gap", "flags"),
    [
        ([(0.0, 0.0)], [INTERMITTENT]),
        ([(30.0, 3.0), (30.0, 0.0)], [INTERMITTENT]),  # the input capacitor holds the voltage
        ([(37.0, 0.0)] * 5, []),  # the controller samples open circuit
        ([(30.0, 6.0 * 0.7**k) for k in range(20)], []),  # a cloud
        ([(30.0, 160.0)], []),  # a wild reading
    ],
)
def test_a_contact_that_opens_three_times_is_flagged_for_a_week(health, gap, flags):
    for _ in range(3):
        assert not health.flags
        ticks(health, *[(30.0, 6.0)] * 3, *gap, (30.0, 6.0))
    assert health.flags == flags and health.urgent == bool(flags)
    assert live(health, 6.5).flags == flags and not live(health, 1).flags


def test_backflow_is_flagged_within_seconds_but_a_capacitor_is_not(health):
    ticks(health, *[(12.0, -8.0)] * 20, (12.0, 0.0))
    assert not health.flags
    ticks(health, *[(12.0, -8.0)] * 110)
    assert health.sizes == {BACKFLOW: 8.0} and health.urgent
    assert Health(health._store).flags == [BACKFLOW] and not live(health, 2).flags


def test_weeks_of_a_full_battery_are_no_other_panel(health):
    live(live(live(health, 0.5), 15, 0.4, 35.0), 9)
    assert not health._store.faults and health.verdict == "healthy"
