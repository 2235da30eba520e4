"""What holds for every method."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pvlib.pvsystem import singlediode

import kneefit
from kneefit.classic import CLASSIC
from kneefit.errors import KneefitError
from kneefit.present import json_line
from kneefit.solvers import METHODS, fitting
from kneefit.solvers.model import KEY_POINTS, Diode
from kneefit.solvers.problem import Points, Solution, Trace
from kneefit.solvers.result import diode_of
from kneefit_core.estimate import PARAMETERS
from support import curve_files, oracle

VOLTS = oracle.voltages(oracle.MODULE_60, "whole")
AMPS = oracle.current(VOLTS, oracle.MODULE_60)
NOISE = np.random.default_rng(0).normal(0, 0.005, len(VOLTS))
SHADED = np.maximum(oracle.current(1.5 * VOLTS, oracle.MODULE_60), 0.5 * AMPS)
BAD = {
    "dark": (VOLTS, NOISE),
    "shaded": (VOLTS, SHADED),
    "no_knee": (VOLTS[:22], AMPS[:22] + NOISE[:22]),
    "too_few_points": (VOLTS[::15], AMPS[::15]),
    "no_span": (np.full(30, 30.0), 8 + NOISE[:30]),
    "not_finite": (VOLTS, np.where(VOLTS > 30, np.nan, AMPS)),
    "unequal_lengths": (VOLTS, AMPS[1:]),
}


def test_importing_kneefit_does_not_load_numpy():
    code = "import sys, kneefit, kneefit.solvers; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("status", BAD)
def test_every_method_refuses_with_the_cores_word(method, status):
    fit = kneefit.fit(*BAD[status], method)
    assert fit.status == status
    assert json.loads(json_line(fit.as_dict()))["p_mp"] is None


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("volts", "amps"), [(1 / 60, 1e-3), (26, 1)])
def test_every_method_fits_a_tiny_cell_and_a_long_string_unaided(method, volts, amps):
    fit = kneefit.fit(volts * VOLTS, amps * (AMPS + NOISE), method)
    truth = {
        "p_mp": oracle.key_points(oracle.MODULE_60)["p_mp"] * volts * amps,
        "resistance_series": oracle.MODULE_60[2] * volts / amps,
    }
    for name, value in truth.items():
        assert abs(getattr(fit, name) - value) < 3 * fit.sigma[name] < 0.2 * value
    panel = tuple(dict(fit).values())
    assert fit.rmse == pytest.approx(oracle.rmse(fit.volts, np.array(fit.amps), panel))
    assert fit.rmse_implicit > fit.rmse
    assert fit.evaluations > 0


@pytest.mark.parametrize("method", ["edge", "least-squares"])
def test_result_goes_straight_into_pvlib(classic, method):
    fit = classic("stp6-120-partial", method)
    assert fit.resistance_shunt == np.inf
    assert singlediode(**fit)["p_mp"] == pytest.approx(fit.p_mp)
    assert singlediode(*(getattr(fit, name) for name in PARAMETERS))["v_oc"] == pytest.approx(
        fit.v_oc
    )


def test_a_refusal_does_not_go_into_pvlib():
    with pytest.raises(KneefitError, match="dark"):
        singlediode(**kneefit.fit(*BAD["dark"]))


def test_lists_arrays_and_series_in_any_order_give_one_answer():
    order = np.random.default_rng(1).permutation(len(VOLTS))
    expected = kneefit.fit(VOLTS, AMPS + NOISE, "least-squares").resistance_series
    for kind in (list, tuple, np.array, lambda values: pd.Series(values, index=order + 100)):
        fit = kneefit.fit(kind(VOLTS[order]), kind((AMPS + NOISE)[order]), "least-squares")
        assert fit.resistance_series == expected


@pytest.mark.parametrize("junk", [None, "text", ["a"] * 40, [None] * 40, np.ones((8, 5)), 3.0])
def test_what_is_not_a_row_of_numbers_is_refused(junk):
    assert kneefit.fit(junk, junk, "least-squares", window=0.8).status != "ok"


def test_masked_points_are_left_out():
    mask = np.arange(len(VOLTS)) % 9 == 4
    fit = kneefit.fit(VOLTS, np.ma.array(np.where(mask, 99, AMPS + NOISE), mask=mask))
    assert dict(fit) == dict(kneefit.fit(VOLTS[~mask], (AMPS + NOISE)[~mask]))


@pytest.mark.parametrize("conditions", [{"cells_in_series": "60"}, {"cell_temp_c": pd.NA}])
def test_conditions_that_are_not_numbers_are_refused(conditions):
    assert kneefit.fit(VOLTS, AMPS, "least-squares", **conditions).status == "bad_conditions"


def test_a_second_diode_that_adds_nothing_leaves_the_key_points_determined():
    one = kneefit.fit(VOLTS, AMPS + NOISE, "least-squares")
    light, saturation, series, shunt, thermal = diode_of(one).columns()
    twins = Diode(light, saturation, series, shunt, thermal, 1e-9 * saturation, 1.0001 * thermal)
    two = fitting.judged(
        Points(VOLTS, AMPS + NOISE), one, "tade", lambda _: Solution(twins, Trace())
    )
    for name in KEY_POINTS:
        assert one.sigma[name] <= two.sigma[name] < 3 * one.sigma[name]


def test_window_keeps_the_knee_and_voc_adds_the_point_nearest_open_circuit(classic):
    window = classic("rtc-france", "least-squares", window=0.8)
    anchored = classic("rtc-france", "least-squares", window=0.8, voc=True)
    assert (min(window.volts), max(window.volts), window.anchored) == (0.3585, 0.5119, False)
    assert set(anchored.volts) - set(window.volts) == {0.5736}
    assert anchored.anchored


@pytest.mark.parametrize("method", ["least-squares", "per-unit", "tade"])
def test_a_narrow_noisy_window_gives_pmp_and_leaves_rs_undetermined(method):
    truth = oracle.key_points(oracle.MODULE_60)
    volts = truth["v_mp"] * np.linspace(0.95, 1.05, 7)
    amps = oracle.current(volts, oracle.MODULE_60) * np.random.default_rng(3).normal(1, 0.005, 7)
    fit = kneefit.fit(volts, amps, method)
    assert fit.p_mp == pytest.approx(truth["p_mp"], rel=0.01)
    assert fit.resistance_series >= 0
    assert "resistance_series" in fit.undetermined


def test_host_solvers_leave_out_the_sample_that_the_core_drops():
    amps = AMPS + NOISE
    amps[20] -= 0.5
    for method in ("edge", "least-squares", "three-point"):
        fit = kneefit.fit(VOLTS, amps, method)
        assert (fit.dropped, fit.rmse < 0.01) == ((20,), True)


def test_a_sample_that_does_little_harm_stays_in_the_references_optimum():
    amps = AMPS + NOISE
    amps[0] += 0.12
    edge, fit = (kneefit.fit(VOLTS, amps, method) for method in ("edge", "least-squares"))
    assert (edge.dropped, fit.dropped) == ((0,), ())
    assert fit.rmse == pytest.approx(oracle.optimum(VOLTS, amps).rmse, rel=1e-6)
    assert fit.sigma["i_sc"] >= abs(fit.i_sc - edge.i_sc)


def test_a_solver_that_ends_far_from_a_fit_is_not_ok(classic):
    fit = classic("rtc-france", "pso", generations=2)
    assert (fit.status, fit.evaluations) == ("not_converged", 80)
    assert np.isnan(fit.p_mp)


def test_a_solver_that_stops_short_counts_the_distance_as_error(classic):
    fit, best = (
        classic("rtc-france", "pso", generations=60),
        classic("rtc-france", "least-squares"),
    )
    assert fit.status == "ok"
    assert fit.sigma["resistance_series"] > abs(fit.resistance_series - best.resistance_series)
    assert fit.sigma["resistance_series"] > 1.2 * best.sigma["resistance_series"]


@pytest.mark.parametrize("method", ["three-point", "tade", "pso"])
def test_a_seed_repeats_a_run_and_another_does_not(classic, method):
    short = {"evaluations": 300} if method == "tade" else {"generations": 5}
    first, again, other = (classic("pwp201", method, seed=s, **short).history for s in (7, 7, 8))
    assert first == again != other


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"method": "magic"}, "least-squares"),
        ({"model": "double"}, "only the method tade"),
        ({"window": 80}, "share of peak power"),
        ({"window": "0.8"}, "share of peak power"),
        ({"method": "pso", "bounds": {"photocurrent": 1}}, "low < high"),
        ({"method": "pso-voc", "v_oc": -1}, "positive"),
        ({"method": "three-point", "middle": 2.5}, "whole number"),
        ({"method": "tade", "mutation": (0.5, 0.2, 1)}, "lowest, mode, highest"),
        ({"seed": -1}, "seed"),
        ({"method": "tade", "colour": 1}, "no setting 'colour'"),
        ({"method": "tade", "population": 5}, "6 or more"),
        ({"method": "tade", "bounds": {"n": (1, 2)}}, "cells_in_series"),
        ({"method": "tade", "bounds": {"rs": (0, 1)}}, "cannot bound"),
        ({"method": "pso", "bounds": {"photocurrent": (2, 1)}}, "low < high"),
    ],
)
def test_a_bad_call_names_its_fault(call, message):
    with pytest.raises(KneefitError, match=message):
        kneefit.fit(*CLASSIC["pwp201"].points(), **call)


def test_conditions_change_nothing_but_what_needs_them_on_a_curve_with_a_warning():
    volts, amps = curve_files.panel(80)
    amps = amps + np.interp(volts, [4, 5], [0.1, 0])  # a small step
    plain, told = (
        kneefit.fit(volts, amps),
        kneefit.fit(volts, amps, cells_in_series=36, cell_temp_c=25),
    )
    assert (told.method, told.status, bool(told.warnings)) == ("edge", "ok", True)
    assert (told.p_mp, told.sigma["nNsVth"]) == (plain.p_mp, plain.sigma["nNsVth"])
    assert told.sigma["n"] / told.n == pytest.approx(told.sigma["nNsVth"] / told.nNsVth)
