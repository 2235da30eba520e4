"""One curve says whether a used panel is any good."""

import json

import numpy as np
import pytest

import kneefit
from kneefit.classic import CLASSIC
from support.curve_files import rows

SILICON = {"i_sc": 8.57, "v_oc": 37.7, "i_mp": 8.03, "v_mp": 30.4}
CIGS = {"i_sc": 6.3, "v_oc": 41.4, "i_mp": 4.9, "v_mp": 28.6}


def traced(module, ohms=0.0, cells=1.0, light=1.0):
    """A module's curve at STC behind a resistor, with this share of its cells and its current."""
    volts = np.linspace(0, module["v_oc"], 80)
    amps = light * kneefit.datasheet(*module.values()).current(volts)
    volts = cells * volts - ohms * amps
    amps += np.random.default_rng(0).normal(0, 0.003, len(amps))
    return volts[volts >= 0].round(4), amps[volts >= 0].round(4)


def label(module):
    return {
        "nameplate": module["i_mp"] * module["v_mp"],
        "voc": module["v_oc"],
        "isc": module["i_sc"],
    }


@pytest.fixture
def file(tmp_path):
    def write(curve, name="a.csv"):
        (tmp_path / name).write_text("V,I\n" + rows("{v},{i}", *curve))
        return tmp_path / name

    return write


@pytest.mark.parametrize("method", ["edge", "least-squares", "per-unit"])
def test_a_resistor_makes_a_panel_weak_by_about_the_power_that_it_takes(method):
    sound, bad = (kneefit.fit(*traced(SILICON, ohms), method, cell_temp_c=25) for ohms in (0, 1.2))
    assert (sound.flags, bad.flags) == ([], ["weak"])
    assert bad.sizes["weak"] == pytest.approx(1 - bad.p_mp / sound.p_mp, rel=0.33)
    assert any("silicon" in note for note in bad.assumed)


@pytest.mark.parametrize("known", [{"cells_in_series": 60}, {"voc": 37.7}])
def test_a_lost_substring_shows_once_the_cells_or_the_voltage_are_known(known):
    curve = traced(SILICON, cells=2 / 3)
    assert kneefit.fit(*curve).flags == []
    assert kneefit.fit(*curve, **known).flags == ["voltage_lost"]
    assert kneefit.fit_many([curve], **known)[0].flags == ["voltage_lost"]


def test_lost_current_shows_against_the_nameplate_in_known_conditions():
    curve = traced(SILICON, light=0.75)
    assert kneefit.fit(*curve, **label(SILICON)).flags == []
    fit = kneefit.fit(*curve, cell_temp_c=25, irradiance=1000, **label(SILICON))
    assert fit.sizes == {"weak": pytest.approx(0.25, abs=0.02)}


def test_thin_film_is_sound_by_its_own_rating_and_its_effective_resistance_is_doubted():
    assert kneefit.fit(*traced(CIGS)).flags == ["weak"]
    fit = kneefit.fit(*traced(CIGS), **label(CIGS))
    assert fit.flags == []
    assert "resistance_effective" in fit.warnings[0]
    of_the_knee = fit.resistance_effective - fit.resistance_series
    assert 0.5 < of_the_knee < 2 * fit.sigma["resistance_effective"]
    assert kneefit.fit(*traced(CIGS, ohms=2), cell_temp_c=25, **label(CIGS)).flags == ["weak"]


@pytest.mark.parametrize("name", CLASSIC)
def test_no_published_curve_is_flagged_or_doubted(name):
    known = CLASSIC[name]
    fit = kneefit.fit(
        *known.points(), cells_in_series=known.cells_in_series, cell_temp_c=known.cell_temp_c
    )
    assert (fit.flags, fit.warnings) == ([], ())
    assert ("weak" in fit.unseen) == name.endswith("partial")


def test_no_sound_measured_module_is_flagged(data):
    options = {"conditions": data / "outdoor/mitsubishi-conditions.csv", "cells_in_series": 36}
    pytest.importorskip("pandas")
    table = kneefit.fit_table(data / "outdoor/mitsubishi-curves.csv", "least-squares", **options)
    assert set(table["flags"]) == {""}


def test_the_command_says_what_is_wrong_what_to_check_and_what_it_assumed(cli, file):
    outcome = cli("fit", file(traced(SILICON, 1.2, 2 / 3)), "--cells", 60)
    text = " ".join(outcome.out.split())
    assert outcome.code == 0 and "new-panel" not in text
    for words in ("weak: about", "voltage_lost: about", "bypass diode", "taken for crystalline"):
        assert words in text
    sound = " ".join(cli("fit", file(traced(SILICON))).out.split())
    assert "no flag, but" in sound and "lost voltage cannot be seen" in sound


def test_flags_are_in_the_rows_and_last_in_the_table(cli, file, tmp_path):
    file(traced(SILICON), "a.csv"), file(traced(SILICON, 1.2), "b.csv")
    lines = cli("fit", tmp_path).out.splitlines()
    assert [line.split()[-1] == "weak" for line in lines[1:3]] == [False, True]
    assert any(line.startswith("weak: Weak panel, in 1 of 2 curves") for line in lines)
    cli("fit", tmp_path, "--out", tmp_path / "fits.csv")
    table = (tmp_path / "fits.csv").read_text().splitlines()
    assert [line.rpartition(",")[2] for line in table] == ["flags", "", '"weak"']


@pytest.mark.parametrize("voc", [["--voc", "41.4"], ["--voc=41.4"], ["--rated-voc", "41.4"]])
def test_voc_before_a_number_is_the_rating(cli, file, voc):
    outcome = cli("fit", *voc, file(traced(CIGS)), "--nameplate", 140, "--isc", 6.3, "--json")
    assert (outcome.code, json.loads(outcome.out)["flags"]) == (0, [])


def test_voc_before_a_file_is_still_the_switch_for_the_window(cli, file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file(traced(SILICON), "12")
    assert not json.loads(cli("fit", "--window", 0.8, "--json", "--voc", "12").out)["apparent"]


@pytest.mark.parametrize(
    "rating",
    ["--voc 0", "--voc -3", "--voc 37,7", "--isc nan", "--nameplate 250 --voc 30 --isc 8"],
)
def test_an_impossible_rating_is_a_wrong_call(cli, file, rating):
    outcome = cli("fit", file(traced(SILICON)), *rating.split())
    assert (outcome.code, outcome.out) == (2, "")


def test_a_string_with_one_modules_label_is_not_judged(cli, file):
    out = cli("fit", file(traced(SILICON, cells=3)), "--voc", 37.7).out
    assert "not judged for weak: the voltage is too high" in out
