import math
from pathlib import Path

import pytest

from kneefit_core import Estimate
from kneefit_core.health import Health
from kneefit_core.summary import DaySummary
from support import lives, runtimes
from support.lives import scan
from support.roof import Store

SCRIPT = Path(__file__).parents[1] / "scripts/pooling.py"


@pytest.fixture
def store():
    return Store()


def run(health, hours, watts=0.0, estimate=None):
    """Pass the time in half hours, each with that scan."""
    for _ in range(round(2 * hours)):
        if estimate:
            health.add(estimate)
        health.advance(1_800_000, watts)


def live(store, days, anchored=True):
    """A board that its panel powers: a boot for each day."""
    for day in days:
        estimate = scan(day.resistance_series, v_mp=day.v_mp, i_mp=day.i_mp, anchored=anchored)
        run(Health(store), 6, 100, estimate)
    return Health(store)


def test_a_day_ends_in_the_night_with_its_energy_and_counts(store):
    health = Health(store)
    run(health, 6)
    run(health, 10, 100, scan(n=1.1, cell_temp_c=40.0))
    run(health, 2, 50, Estimate("shaded"))
    run(health, 3.5)
    assert not store.days
    run(health, 0.5)
    (day,) = store.days
    assert (day.accepted, day.refused, day.minutes, day.cell_temp_c) == (
        20,
        {"shaded": 4},
        1320,
        40,
    )
    values = [day.energy_wh, day.resistance_series, day.n, day.nNsVth]
    assert values == pytest.approx([1100, 0.25, 1.1, 1.2], rel=1e-3)


@pytest.mark.parametrize("first_light_hours", [0.5, 6, 15])
def test_each_day_is_one_record_whenever_the_board_was_started(store, first_light_hours):
    health = Health(store)
    run(health, first_light_hours, 100)
    for _ in range(20):
        run(health, 9)
        run(health, 15, 100)
    assert len(store.days) in (19, 20)
    assert [day.energy_wh for day in store.days[5:]] == pytest.approx(
        [1500] * len(store.days[5:]), rel=1e-3
    )


@pytest.mark.parametrize("watts", [0.0, 100.0, math.nan, -5.0])
def test_days_go_on_with_no_night_or_no_light(store, watts):
    run(Health(store), 250, watts)
    assert len(store.days) == 10
    assert store.days[0].energy_wh == pytest.approx(2500 if watts > 0 else 0, rel=1e-3)


def test_a_boot_each_morning_ends_the_day_before(store):
    live(store, lives.days(5))
    assert [day.accepted for day in store.days] == [12] * 5
    Health(store)
    assert len(store.days) == 5


def test_brown_outs_do_not_split_a_day(store):
    run(Health(store), 1, 10, Estimate("stalled"))
    run(Health(store), 2, 100, scan(0.24))
    run(Health(store), 0)
    run(Health(store), 6, 100, scan(0.28, n=1.1))
    Health(store)
    (day,) = store.days
    assert (day.accepted, day.refused, day.minutes) == (16, {"stalled": 2}, 540)
    assert [day.energy_wh, day.resistance_series, day.n] == pytest.approx([810, 0.27, 1.1], 2e-3)


def test_a_day_never_mixes_the_two_kinds_even_across_a_reboot(store):
    run(Health(store), 1, 100, scan(0.25))
    health = Health(store)
    run(health, 1, 100, scan(0.25))
    run(health, 8, 100, scan(0.4, anchored=False))
    assert (health.today().anchored, health.today().resistance_series) == (
        False,
        pytest.approx(0.4),
    )


def test_what_most_scans_leave_undetermined_is_left_out(store):
    health = Health(store)
    known, vague = scan(resistance_shunt=200.0), scan(resistance_shunt=math.inf)
    known.sigma["resistance_shunt"], vague.undetermined = 10.0, ["resistance_shunt"]
    run(health, 2, 100, known)
    assert health.today().resistance_shunt == pytest.approx(200) and math.isnan(health.today().n)
    run(health, 3, 100, vague)
    assert math.isnan(health.today().resistance_shunt)


def test_the_baseline_outlives_the_loss_of_the_running_state(store):
    ohms = live(store, lives.days(40)).baseline.resistance_series
    store.kept = {name: data[:50] for name, data in store.kept.items()}
    assert Health(store).baseline.resistance_series == ohms


def test_every_runtime_sums_up_a_day_of_ticks(runtime):
    (data,) = runtimes.run(runtime, SCRIPT, ["one_day", 500])
    day = DaySummary.unpack(bytes(data))
    assert [day.energy_wh, day.resistance_series] == pytest.approx([1203.6, 0.25], rel=5e-4)
    assert (day.accepted, day.refused, day.anchored) == (12, {"stalled": 12}, False)


def test_the_energy_total_counts_every_day_across_reboots(store):
    live(store, lives.days(3))
    health = Health(store)
    run(health, 2, 100)
    assert (health.status()["energy_wh"], health.status()["today_wh"]) == (2000, 200)
