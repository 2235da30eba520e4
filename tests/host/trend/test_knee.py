from dataclasses import replace

import numpy as np
import pytest

from kneefit.curves import Curve
from kneefit.sim.plant import CellPanel
from kneefit.trend.knee import scan_of
from support import traced


def scan(name="60-cell", seed=0, **flaws):
    panel = CellPanel(name, mismatch=0.01, **flaws)
    return scan_of(traced.trace(panel, None, np.random.default_rng(seed)))


@pytest.mark.parametrize("light", [0.3, 0.7])
def test_a_shaded_substring_is_refused_whichever_peak_is_the_higher(light):
    assert scan(shade=(light, 1, 1)).status == "shaded"


@pytest.mark.parametrize("in_series", [1, 4, 12])
@pytest.mark.parametrize("covered", [0.5, 0.8, 0.999])
def test_one_cell_under_cardboard_is_shade_and_no_resistor(in_series, covered):
    for seed in range(3):
        estimate = scan(seed=seed, in_series=in_series, covered=covered)
        assert estimate.status == "shaded" and len(estimate.volts) == len(estimate.amps) >= 8


def test_a_step_shows_among_the_few_points_on_a_strings_foot():
    curves = [traced.string("", k, 12, 500 + 50 * k, covered=0.9) for k in range(10)]
    assert {scan_of(curve).status for curve in curves} == {"shaded"}


@pytest.mark.parametrize("flaws", [{"cracked": 20}, {"shunted": 20}, {"dirt": 0.08}, {}])
def test_what_must_be_measured_is_not_taken_for_shade(flaws):
    assert scan(**flaws).status == "ok"


@pytest.mark.parametrize("ohms", [3, 10, 50])
def test_a_curve_that_a_resistor_has_ruined_keeps_the_points_that_show_it(ohms):
    for seed in range(5):
        estimate = scan(seed=seed, added_ohms=ohms)
        (_, open_volts), *_, (amps, volts) = sorted(
            zip(estimate.amps, estimate.volts, strict=True)
        )
        assert estimate.status != "shaded"
        assert 0.95 * ohms < (open_volts - volts) / amps < 1.1 * ohms + 1


@pytest.mark.parametrize("count", [20, 60, 4000])
def test_the_result_does_not_depend_on_the_tracers_density(count):
    panel = CellPanel("60-cell")
    panel.expose(900, 40)
    volts = np.linspace(0, panel.v_oc(), count)
    estimate = scan_of(Curve("", None, volts, np.array([panel.amps(v) for v in volts])))
    assert estimate.anchored and estimate.resistance_series == pytest.approx(0.268, rel=0.05)


def test_one_wild_point_makes_no_step():
    curve = traced.trace(CellPanel("60-cell"), None, np.random.default_rng(0))
    for place in range(1, len(curve.amps) - 1, 3):
        amps = curve.amps.copy()
        amps[place] *= 1.3 if place % 2 else 0.7
        assert scan_of(replace(curve, amps=amps)).status != "shaded"


def test_a_measured_tracers_own_kinks_are_no_steps(data):
    bright = [curve for curve in traced.measured(data, "day") if curve.amps.max() > 2.3]
    assert {scan_of(curve).status for curve in bright[::2]} == {"ok"}
