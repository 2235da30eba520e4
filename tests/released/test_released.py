"""What was released keeps working. Mend the code when one of these fails, never the record."""

import importlib
import json
import os
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from kneefit.device.history import load

from kneefit.device import bundle
from kneefit.device.retrieve import import_folder
from support.runtimes import ROOT, micropython

HERE = Path(__file__).parent
survey = SimpleNamespace(**runpy.run_path(str(HERE / "survey.py")))


@pytest.fixture(params=survey.RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def outputs():
    return survey.outputs()


def accepts_old_calls(old, new):
    """Old parameters keep their places, names and defaults, and new ones are optional."""
    if old is None or new is None:
        return old is new
    placed = [each for each in old if not each.startswith("*")]
    named = [each.removeprefix("*") for each in new]

    def kept(before, now):
        return now == before or now.startswith(before + "=")

    def name(each):
        return each.lstrip("*").partition("=")[0]

    return (
        len(new) >= len(placed)
        and all(map(kept, placed, new))
        and all(any(kept(each.removeprefix("*"), now) for now in named) for each in old)
        and all(
            "=" in each or each.startswith(("**", "*...")) or name(each) in map(name, old)
            for each in new
        )
    )


def lost(old, new):
    missing = {key: [each for each in old[key] if each not in new.get(key, ())] for key in old}
    return {key: items for key, items in missing.items() if items or key not in new}


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        ("a b=1 *c=2 *d=3", True),
        ("a=0 b=1 c=2 **more", True),
        ("a d=3 b=1 *c=2", False),
        ("a b=2 *c=2", False),
        ("a *b=1 *c=2", False),
        ("a b=1", False),
        ("a b=1 *c=2 *d", False),
    ],
)
def test_a_changed_signature_is_judged_by_the_calls_it_takes(new, compatible):
    assert accepts_old_calls(["a", "b=1", "*c=2"], new.split()) == compatible


def test_every_module_imports_at_its_released_path(released):
    for name in released["modules"]:
        importlib.import_module(name)


def test_every_name_is_there_and_takes_the_calls_that_it_took(released):
    now = survey.signatures()
    broken = {
        name: (old, now.get(name, "gone"))
        for name, old in released["signatures"].items()
        if name not in now or not accepts_old_calls(old, now[name])
    }
    assert broken == {}


def test_every_command_takes_its_flags_and_requires_nothing_new(released):
    old, now = released["commands"], survey.commands()
    gone, added = lost(old, now), lost({name: now.get(name, []) for name in old}, old)
    assert [(name, word) for name in gone for word in gone[name] if "required" not in word] == []
    assert [(name, word) for name in added for word in added[name] if "required" in word] == []
    assert old.keys() <= now.keys()


def test_every_json_key_is_printed_and_every_column_keeps_its_place(released, outputs):
    old, now = released["outputs"], outputs
    assert lost(old, now) == {}
    for table in (key for key in old if key.startswith("columns")):
        assert now[table][: len(old[table])] == old[table], "new columns go at the end"


@pytest.mark.parametrize("how", ["cpython", "micropython", "bundled"])
def test_firmware_that_was_written_for_the_release_runs(how, tmp_path):
    command = [sys.executable] if how == "cpython" else [micropython(), "-X", "heapsize=8M"]
    folders = [ROOT / "shared", ROOT / "firmware"]
    if how == "bundled":
        folders = [tmp_path / "lib"]
        for name, content in bundle.compile_packages("rp2040", bundle.BYTECODE).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content)
    done = subprocess.run(
        [*command, HERE / "scripts" / "program.py", HERE / "board.json", tmp_path],
        env=os.environ | {"MICROPYPATH": os.pathsep.join(map(str, folders))},
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("all is well\n", "")

    import_folder(tmp_path / "own", tmp_path / "logs", "roof")
    (board,) = load(tmp_path / "logs")
    assert (board.scans[-1].estimate.status, len(board.days), board.damaged) == ("ok", 1, [])
