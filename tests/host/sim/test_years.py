from datetime import datetime, timezone

import numpy as np
import pytest

from kneefit.logs.history import load
from kneefit.report import Level, assess
from kneefit.sim.years import Life, simulate_years, write_logs
from kneefit_core.summary import RS_RISEN, VOLTAGE_LOST


def test_a_corroding_panel_is_flagged_in_its_first_year(tmp_path):
    seen = []
    simulate_years(tmp_path, years=1, growth=0.15, progress=lambda *counts: seen.append(counts))
    (board,) = assess(tmp_path)
    assert seen[-1] == (365, 365) and len(board.figures.days) == 365
    assert [fault.name for fault in board.figures.history.faults] == [RS_RISEN]
    assert board.figures.simulated and board.verdict.rs_risen
    low, high = board.figures.resistance_rate.interval
    assert 0.09 < low < 0.15 < high < 0.21


def test_a_healthy_panel_goes_from_winter_to_summer_unflagged_with_no_clock_or_sensor(tmp_path):
    winter = datetime(2023, 1, 1, tzinfo=timezone.utc)
    board = {"thermometer": False, "open_circuit": False, "panel_powered": True}
    life = Life(0.6, start=winter, mismatch=0, period_minutes=90, **board)
    write_logs(life, tmp_path, "sim", "")
    (board,) = assess(tmp_path)
    days = board.figures.history.days
    assert len(days) == pytest.approx(219, abs=10) and days[-1].boot >= 219 and not days[-1].time
    assert board.verdict.level is Level.HEALTHY and not board.figures.history.faults
    ohms = [day.summary.resistance_series for day in days]
    assert np.nanmedian(ohms[-30:]) > 1.08 * np.nanmedian(ohms[:30])


def test_a_seed_gives_the_same_life_again(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        write_logs(Life(0.02, seed=seed), tmp_path, name, name)
    a, b, c = ([day.summary.pack() for day in board.days] for board in load(tmp_path))
    assert a == b != c


def test_fifty_days_on_a_battery_that_is_full_by_noon_are_healthy(tmp_path):
    write_logs(Life(50 / 365, full_by_noon=True, dirt=0.02), tmp_path, "sim", "")
    (board,) = assess(tmp_path)
    assert board.verdict.level is Level.HEALTHY and not board.figures.history.lost


def test_sudden_faults_of_a_life_are_logged_in_the_next_good_light_as_is_their_repair(tmp_path):
    life = Life(12 / 365, joint=(4, 0.1), diode_day=7, repair_day=9, period_minutes=20)
    write_logs(life, tmp_path, "sim", "")
    (board,) = load(tmp_path)
    events = [(each.name, each.raised) for each in board.changes]
    assert events == [
        (RS_RISEN, True),
        (VOLTAGE_LOST, True),
        (VOLTAGE_LOST, False),
        (RS_RISEN, False),
    ]
    days = np.array([(each.time - life.start).total_seconds() / 86400 for each in board.changes])
    late = days - [4.5, 7.5, 9.5, 9.5]
    assert 0 < late.min() < 0.15 and late.max() < 1.2  # a dull afternoon is not judged
