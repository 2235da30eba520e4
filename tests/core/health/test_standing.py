import pytest

from kneefit.sim.plant import CellPanel
from kneefit_core.flags import RS_RISEN, VOLTAGE_LOST, WEAK
from kneefit_core.health import Health
from kneefit_core.health.standing import Rating, Standing
from support import visits
from support.roof import Roof


@pytest.mark.parametrize("name", ["36-cell", "60-cell", "72-cell"])
@pytest.mark.parametrize(("w_m2", "temp_c"), [(1000, 25), (1150, 75), (600, -15), (120, 30)])
@pytest.mark.parametrize("thermometer", [True, False])
def test_a_sound_module_stands_in_any_weather(name, w_m2, temp_c, thermometer):
    panel = CellPanel(name, second_diode=0.02)
    scan = visits.scan(panel, w_m2, temp_c)
    scan.cell_temp_c = temp_c if thermometer else None
    assert not Standing(scan, Rating(panel.cells_in_series)).flags


def test_a_ruined_module_is_weak_by_about_what_it_lacks():
    sound, ruined = (visits.scan(CellPanel(added_ohms=ohms), 1000, 25) for ohms in (0, 1))
    lack = 1 - ruined.p_mp / sound.p_mp
    assert Standing(ruined).flags == {WEAK: pytest.approx(lack, rel=0.2)}
    assert Standing(ruined).assumed == ["silicon"]


def test_a_rating_overrules_what_is_assumed_of_silicon():
    scan = visits.scan(CellPanel(added_ohms=0.6), 1000, 25)
    assert WEAK in Standing(scan).flags
    assert not Standing(scan, Rating(None, scan.p_mp, scan.v_oc, scan.i_sc)).flags


def test_a_module_that_lacks_only_current_is_weak_against_its_nameplate():
    scan = visits.scan(CellPanel(), 1000, 25, gain=0.8)
    assert Standing(scan, Rating(p_mp=275), 1000).flags == {WEAK: pytest.approx(0.2, abs=0.02)}
    assert not Standing(scan, Rating(p_mp=275)).flags  # the light may have been weaker


@pytest.mark.parametrize(("cells", "flags"), [(60, [VOLTAGE_LOST]), (40, []), (None, [])])
def test_a_dead_substring_shows_if_the_cells_are_known(cells, flags):
    assert list(Standing(visits.scan(CellPanel(shorted=1), 900, 40), Rating(cells)).flags) == flags


@pytest.mark.parametrize("cells", [120, 30])
def test_a_miscounted_sound_module_gets_no_flag(cells):
    assert not Standing(visits.scan(CellPanel(), 900, 40), Rating(cells)).flags


def test_a_used_panel_is_flagged_on_its_first_day_and_weak_gives_way_to_a_cause():
    roof = Roof(added_ohms=1.0)
    roof.health = Health(roof.store, rating=Rating(60))
    assert roof.live(1, 8, (950,)).health.flags == [WEAK]
    roof.live(2, 8).panel.added_ohms = 1.5
    assert roof.scans_until([RS_RISEN]) <= 6


def test_weak_ends_with_its_repair_even_in_dull_weather():
    roof = Roof(added_ohms=0.8).live(4, 8, (950,))
    roof.panel.added_ohms = 0.0
    assert roof.health.flags == [WEAK] and not roof.live(2, 8, (600,)).health.flags


def test_what_standing_cannot_judge_is_still_said_after_a_reboot():
    roof = Roof(open_circuit=False).live(3)
    assert Health(roof.store).unseen[WEAK] == "no_open_circuit"
