import math
from pathlib import Path

import numpy as np
import pytest

from kneefit_core.health.baseline import LEARNING_DAYS, Baseline
from kneefit_core.summary import DaySummary
from support import lives, runs, runtimes

SCRIPT = Path(__file__).parents[1] / "scripts/pooling.py"


def follow(days):
    """The baseline at the end, and whether its flag stood on each day."""
    baseline, flags = Baseline(True), []
    for day in days:
        baseline.add(day)
        flags.append(baseline.risen)
    return baseline, flags


@pytest.mark.parametrize(("season", "per_kelvin"), [(0, 0.004), (0.25, -0.003), (0.5, 0.004)])
def test_two_healthy_years_raise_no_flag(season, per_kelvin):
    assert not any(follow(lives.days(730, 0, 0, season, per_kelvin=per_kelvin))[1])


def test_those_seasons_alone_would_pass_for_ageing():
    ohms = [day.resistance_series for day in lives.days(210, season=0.5)]
    assert np.median(ohms[-30:]) > 1.08 * np.median(ohms[:30])


@pytest.mark.parametrize("season", [0.25, 0.5])
def test_ten_percent_a_year_is_flagged_by_fifteen_percent_and_stays_so(season):
    flags = follow(lives.days(730, 0.10, 0, season))[1]
    assert 150 < flags.index(True) < 535 and all(flags[flags.index(True) :])


def test_there_is_no_baseline_before_enough_days():
    early = follow(lives.days(LEARNING_DAYS - 1))[0]
    assert not early.established and math.isnan(early.resistance_series + early.rise()[0])
    later = follow(lives.days(LEARNING_DAYS + 3))[0]
    assert later.resistance_series == pytest.approx(lives.OHMS * 1.06, rel=0.03)
    assert 0.005 < later.sigma / later.resistance_series < 0.02


def test_a_bad_joint_is_flagged_within_a_month_and_a_repair_clears_the_flag():
    days = lives.days(400)
    lives.worsen(days[100:250], 0.125)
    flags = follow(days)[1]
    assert 100 < flags.index(True) < 130 and all(flags[130:250]) and not any(flags[340:])
    assert follow(days[:250])[0].rise()[0] == pytest.approx(0.125, rel=0.1)


def test_days_of_the_other_kind_or_without_a_result_are_passed_over():
    baseline = follow(lives.days(60))[0]
    before = baseline.pack()
    (apparent,) = lives.days(1)
    apparent.anchored = False
    baseline.add(apparent)
    baseline.add(DaySummary())
    assert baseline.pack() == before


def test_a_panel_with_no_resistance_has_a_baseline_and_no_flag():
    days = lives.days(200)
    for day in days:
        day.resistance_series = 0.0
    baseline, flags = follow(days)
    assert baseline.resistance_series == pytest.approx(0, abs=1e-3) and not any(flags)


def test_later_fields_are_ignored_and_a_short_baseline_is_refused():
    data = follow(lives.days(400, 0.1))[0].pack()
    assert Baseline.unpack(data + b"later").pack() == data and Baseline.unpack(data).risen
    with pytest.raises(ValueError, match="cut short"):
        Baseline.unpack(data[:82])


def test_every_runtime_flags_alike_with_a_reboot_each_day(runtime):
    days = lives.days(250, 0.3)
    baseline, flags = follow(days)
    result = runtimes.run(runtime, SCRIPT, ["follow", [list(day.pack()) for day in days]])
    assert abs([risen for risen, _ in result].index(True) - flags.index(True)) <= 2
    assert result[-1][1] == pytest.approx(baseline.rise()[0], rel=0.01)


def test_the_junction_voltage_follows_a_real_thermometer(data):
    days = runs.as_days(runs.outdoor_scans(data, "anchored"))
    table = np.loadtxt(data / "outdoor/mitsubishi-conditions.csv", delimiter=",", skiprows=1)
    measured_c = table[:, 2].reshape(-1, runs.RUN).mean(axis=1)
    baseline = follow(days)[0]
    warmth = [baseline.point(day, 0.25)[1] for day in days]
    assert np.ptp(measured_c) > 30 and np.std(warmth - measured_c) < 1.5
