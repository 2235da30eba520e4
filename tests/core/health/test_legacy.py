"""What the released formats saved opens whole. Never regenerate the samples."""

import json
import shutil
from pathlib import Path

import pytest

from kneefit_core.flags import FILL_LOST, RS_RISEN, VOLTAGE_LOST
from kneefit_core.health import Health
from kneefit_fw.logbook import Logbook
from support import runtimes
from support.roof import Roof

HERE = Path(__file__).parent
SCRIPT = HERE.parent / "scripts/pooling.py"
RS = 0.27


def sample(version, name):
    return json.loads((HERE / f"format-{version}.json").read_text())[name]


def restored(version, name):
    """A roof with a state that that format saved, after 90 days of this panel."""
    roof = Roof()
    roof.store.kept["health"] = bytes.fromhex(sample(version, name)["health"])
    roof.health = Health(roof.store)
    return roof


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("name", ["sound", "corroded"])
def test_a_saved_state_opens_whole(runtime, version, name):
    saved = sample(version, name)
    state = list(bytes.fromhex(saved["health"]))
    flags, days, ohms, accepted = runtimes.run(runtime, SCRIPT, ["resume", state])
    assert (flags, days, accepted) == (saved["flags"], saved["days"], 2)
    assert ohms == pytest.approx(saved["ohms"], rel=1e-6)


@pytest.mark.parametrize(("version", "scans"), [(1, 30), (2, 0)])
def test_an_updated_board_sees_steps_on_its_first_day(version, scans):
    roof = restored(version, "sound")
    for k in range(scans):
        roof.health.add(roof.scan(100 + 30 * k))
    roof.panel.added_ohms = 0.3 * RS
    assert roof.scans_until([RS_RISEN]) <= 12


@pytest.mark.parametrize("version", [1, 2])
def test_an_updated_board_stays_sound(version):
    roof = restored(version, "sound").live(12)
    assert not roof.store.faults and roof.health.verdict == "healthy"


@pytest.mark.parametrize("version", [1, 2])
def test_an_updated_board_keeps_its_flag_until_the_repair(version):
    roof = restored(version, "corroded")
    roof.panel.added_ohms = 0.2 * RS
    assert all(day.flags == [RS_RISEN] for day in roof.live(12).store.days)
    roof.panel.added_ohms = 0.0
    assert not roof.store.faults and roof.scans_until([]) <= 12


@pytest.mark.parametrize(
    ("name", "size", "flaws", "lost"),
    [
        (RS_RISEN, 0.3011, {"added_ohms": 0.3}, ""),
        (VOLTAGE_LOST, 0.32, {"shorted": 1}, ""),
        (FILL_LOST, 0.0568, {"second_diode": 0.45}, ""),
        (FILL_LOST, None, {"second_diode": 0.45}, "health.kept"),
    ],
)
def test_a_released_log_folder_keeps_its_flag(tmp_path, name, size, flaws, lost):
    folder = shutil.copytree(HERE / "format-2" / name, tmp_path / "log", ignore=lambda *_: [lost])
    roof = Roof(**flaws)
    roof.health = Health(Logbook(str(folder)))
    assert roof.health.flags == [name] and roof.health.baseline.established
    assert lost or roof.health.sizes[name] == pytest.approx(size, rel=0.01)
    assert name in roof.live(4, 6).health.flags
    if name != FILL_LOST:
        roof.panel.change(added_ohms=0.0, shorted=0)
        assert roof.scans_until([]) <= 12
