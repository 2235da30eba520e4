"""`fit` on every measured set, under the combinations of its main options.

The suite takes a few curves of each set, and a seeded sample of the combinations. With
KNEEFIT_THOROUGH set, it takes every combination and 60 curves of each set, in about ten minutes.
"""

import itertools
import json
import os
import random

import pytest

import kneefit
from kneefit.curves import read_files
from kneefit.solvers import METHODS

THOROUGH = bool(os.environ.get("KNEEFIT_THOROUGH"))
SETS = {
    "classic": "classic/*.csv",
    "cracks": "cracks/curves.csv",
    "day": "day/curves.csv",
    "lab": "lab/*",
    "minimodule": "minimodule/curves.csv",
    "modules": "modules/*",
    "month": "month/curves.csv",
    "outdoor": "outdoor/*-curves.csv",
    "sandia": "sandia/case3*.json",
}
CONDITIONS = ["", "--cells 60", "--temp 25", "--cells 60 --temp 25"]
WINDOWS = ["", "--window 0.8", "--window 0.8 --voc", "--window 0.97"]
TRANSLATIONS = ["", "--stc --irradiance 800", "--irradiance 800 --nameplate 250"]
OUTPUTS = ["", "--out fits.csv"]


@pytest.fixture(scope="module", params=SETS)
def sample(request, data, tmp_path_factory):
    """A file with some curves of a set, those that are not plain among them."""
    curves = [c for c in read_files(sorted(data.glob(SETS[request.param]))) if not c.refusal]
    curves = random.Random(0).sample(curves, min(len(curves), 200))
    fits = kneefit.fit_many([(c.volts, c.amps) for c in curves], "least-squares")
    kinds = {}
    for curve, fit in zip(curves, fits, strict=True):
        kinds[fit.status, bool(fit.warnings), bool(fit.dropped), fit.anchored] = curve
    chosen = dict.fromkeys([*kinds.values(), *curves[: 60 if THOROUGH else 2]])
    path = tmp_path_factory.mktemp("sample") / "curves.csv"
    lines = [
        f"{name},{volts:.9e},{amps:.9e}\n"
        for name, curve in enumerate(chosen)
        for volts, amps in zip(curve.volts, curve.amps, strict=True)
    ]
    path.write_text("curve,V,I\n" + "".join(lines))
    return path


def results(cli, path, *options):
    outcome = cli("fit", path, "--json", "--jobs", 1, *" ".join(options).split())
    assert outcome.code in (0, 1), options
    found = [json.loads(line, parse_constant=pytest.fail) for line in outcome.out.splitlines()]
    assert [each["reason"] for each in found if "Error(" in (each["reason"] or "")] == [], options
    return [(each["status"], each["p_mp"], each["sigma"].get("p_mp")) for each in found]


@pytest.mark.parametrize("method", ["--method edge", "--method least-squares"])
def test_conditions_and_outputs_change_no_fit(cli, sample, method, monkeypatch):
    monkeypatch.chdir(sample.parent)
    chance = random.Random(f"{sample.stat().st_size} {method}")
    for window in WINDOWS if THOROUGH else ["", chance.choice(WINDOWS[1:])]:
        plain = results(cli, sample, method, window)
        others = list(itertools.product(CONDITIONS, TRANSLATIONS))
        for options in others if THOROUGH else [chance.choice(others[-3:])]:
            assert results(cli, sample, method, window, *options) == plain, options
            as_text = " ".join([method, window, *options, chance.choice(OUTPUTS), "--jobs 1"])
            assert cli("fit", sample, *as_text.split()).code in (0, 1)


def test_no_search_breaks_down(cli, sample, tmp_path):
    heading, *lines = sample.read_text().splitlines()
    lines = [line for line in lines if int(line.partition(",")[0]) < (5 if THOROUGH else 1)]
    few = tmp_path / "few.csv"
    few.write_text("\n".join([heading, *lines[:: 1 + len(lines) // (999 if THOROUGH else 60)]]))
    given = [f"{CONDITIONS[-1]} {each}" for each in (TRANSLATIONS[-1], WINDOWS[2])]
    calls = list(itertools.product([*METHODS[2:], "tade --model double"], ["", *given]))
    for call in calls if THOROUGH else [random.Random(sample.stat().st_size).choice(calls)]:
        assert results(cli, few, "--method", *call)
