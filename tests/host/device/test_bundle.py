import hashlib
import json
import os
import re
import shutil
import subprocess

import pytest

from kneefit import boards
from kneefit.device import bundle
from kneefit.errors import KneefitError
from kneefit.logs import history
from support import runtimes

ARCH_NUMBERS = {"rp2040": 4, "rp2350": 5, "esp32": 10}


@pytest.fixture(scope="module")
def files():
    return bundle.build(boards.load("bare-pico"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_command_writes_compiled_packages_and_a_true_manifest(cli, tmp_path):
    assert cli("bundle", "--board", "bare-pico", "--out", tmp_path / "new").code == 0
    written = {
        p.relative_to(tmp_path / "new").as_posix(): c for p, c in contents(tmp_path).items()
    }
    manifest = json.loads(written.pop("bundle.json"))
    assert manifest["format"] == 1
    assert manifest["sha256"] == {n: hashlib.sha256(c).hexdigest() for n, c in written.items()}
    assert {n for n in written if not n.startswith("lib/")} == {"boot.py", "main.py", "board.json"}
    assert [n for n in written if n[:4] == "lib/" and n[-4:] != ".mpy"] == [
        "lib/kneefit_fw/labels.txt"
    ]
    assert json.loads(written["board.json"])["board"] == boards.load("bare-pico")


@pytest.mark.parametrize("chip", ARCH_NUMBERS)
def test_only_the_listed_modules_are_native_and_for_that_chip(chip):
    files = bundle.compile_packages(chip)
    archs = {name: content[2] >> 2 for name, content in files.items() if name.endswith(".mpy")}
    native = {name: arch for name, arch in archs.items() if arch}
    tuned = ["kneefit_core/vectors/rp2040/__init__"] * (chip == "rp2040")
    assert native == {f"lib/{name}.mpy": ARCH_NUMBERS[chip] for name in [*bundle.NATIVE, *tuned]}
    assert any("rp2040" in name for name in archs) == bool(tuned)


def test_a_real_board_also_gets_the_drivers_that_it_does_not_load(files):
    def drivers(bundled):
        return {name.split("/")[-1] for name in bundled if "/drivers/" in name}

    real = bundle.build(boards.load("listen-only"))
    assert {"ads.mpy", "ds18b20.mpy", "stage.mpy"} < drivers(real)
    assert drivers(files) == {"__init__.mpy", "builtin.mpy"}
    assert "lib/kneefit_fw/listener/__init__.mpy" in real.keys() - files.keys()


def test_a_bundle_is_the_same_each_time_and_names_no_path_of_this_computer(files):
    assert bundle.build(boards.load("bare-pico")) == files
    assert not any(os.fsencode(runtimes.ROOT / "shared") in content for content in files.values())


def test_a_bytecode_bundle_runs_the_application_in_real_micropython(cli, tmp_path):
    assert cli("bundle", "--board", "bare-pico", "--out", tmp_path, "--arch", "bytecode").code == 0
    printed = in_micropython(tmp_path, runtimes.ROOT / "tests/firmware/scripts/bundled_app.py")
    assert "simulated panel: <Estimate p_mp 83." in printed


def test_a_ramp_from_the_library_does_not_load_the_application(cli, tmp_path):
    options = "--board", "bare-pico", "--out", tmp_path, "--arch", "bytecode", "--library"
    assert cli("bundle", *options).code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"lib", "bundle.json"}
    script = "import sys, kneefit_fw.ramp as r; print(r.Ramp().moving, sorted(sys.modules))"
    printed = in_micropython(tmp_path, "-c", script)
    assert printed.startswith("False") and ".app" not in printed


@pytest.mark.parametrize("name", ["fugu", "pico-ina228", "listen-only"])
def test_the_shrunk_drivers_read_true_and_load_as_one_module(name, tmp_path):
    bundle.write(bundle.build(boards.load(name), bundle.BYTECODE), tmp_path)
    script = (
        "import json, sys\nfrom kneefit_fw import Companion\nfrom support.bench import Bench\n"
        "def build(board):\n    from kneefit_fw.drivers import build\n    return build(board)\n"
        "bench = Bench(json.load(open('board.json'))['board']).boot(build)\n"
        "print(round(bench.read().volts), [m for m in sys.modules if 'drivers' in m])"
    )
    done = subprocess.run(
        [runtimes.micropython(), "-c", script],
        cwd=tmp_path,
        env=os.environ | {"MICROPYPATH": f"lib{os.pathsep}{runtimes.ROOT / 'tests'}"},
        capture_output=True,
    )
    assert done.stdout.strip() == b"30 ['kneefit_fw.drivers']", done.stdout + done.stderr


def test_a_second_bundle_replaces_the_first_and_keeps_the_rest(files, tmp_path):
    manifest = json.loads(files["bundle.json"])
    manifest["sha256"]["lib/retired.mpy"] = bundle.digest(b"old")
    older = {"lib/retired.mpy": b"old", "bundle.json": json.dumps(manifest).encode()}
    bundle.write({**files, **older}, tmp_path)
    (tmp_path / "lib/mine.py").write_text("mine")
    bundle.write(bundle.build(boards.load("pico-ina228")), tmp_path)
    assert b"pico-ina228" in (tmp_path / "board.json").read_bytes()
    assert (tmp_path / "lib/mine.py").read_text() == "mine"
    assert not (tmp_path / "lib/retired.mpy").exists()


@pytest.mark.parametrize("name", ["main.py", "bundle.json"])
@pytest.mark.parametrize("after_a_bundle", [False, True])
def test_a_file_of_the_users_is_never_overwritten(files, tmp_path, name, after_a_bundle):
    if after_a_bundle:
        bundle.write(files, tmp_path)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(KneefitError, match=name):
        bundle.write(files, tmp_path)
    assert contents(tmp_path) == before


def test_a_manifest_cannot_remove_files_outside_its_folder(files, tmp_path):
    victim = tmp_path / "notes"
    victim.write_bytes(b"mine")
    listed = dict.fromkeys(["../notes", str(victim)], bundle.digest(b"mine"))
    (tmp_path / "out").mkdir()
    (tmp_path / "out/bundle.json").write_text(json.dumps({"format": 1, "sha256": listed}))
    bundle.write(files, tmp_path / "out")
    assert victim.exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--board", "pcio", "--out", "new"], "pcio"),
        (["--board", "bare-pico", "--out", "new", "--arch", "z80"], "rv32imc"),
        (["--board", "bare-pico", "--out", "file"], "name a folder"),
    ],
)
def test_a_bad_call_says_what_is_wrong(cli, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    outcome = cli("bundle", *options)
    assert (outcome.code, words in outcome.err, os.listdir()) == (2, True, ["file"])


def test_the_library_warns_of_its_board_file_and_gives_the_lines_for_boot_py(cli, tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "fugu"\ncontrol.tick_ms = 20')
    options = "--out", tmp_path / "out", "--arch", "bytecode", "--library"
    outcome = cli("bundle", "--board", tmp_path / "mine.toml", *options)
    assert outcome.code == 0 and outcome.err.startswith("warning: control.tick_ms")
    assert "Pin(32, Pin.OUT, value=0)\n    Pin(27, Pin.OUT, value=0)" in outcome.out


def in_micropython(folder, *arguments):
    done = subprocess.run(
        [runtimes.micropython(), *arguments],
        cwd=folder,
        env=os.environ | {"MICROPYPATH": f".frozen{os.pathsep}lib"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=60,
    )
    return done.stdout + done.stderr


def test_a_crash_names_the_sources_file_and_function_on_the_console_and_in_the_log(cli, tmp_path):
    bundle.write(bundle.build(boards.load("bare-pico"), bundle.BYTECODE), tmp_path)
    printed = in_micropython(tmp_path, runtimes.ROOT / "tests/firmware/scripts/bundled_crash.py")
    frames = re.findall(r'File "kneefit_fw/(.*)", in (.*)', printed)
    assert frames == [
        ("app.py", "App.tick"),
        ("controller/__init__.py", "Controller.tick"),
        ("controller/__init__.py", "Controller._attend"),
        ("controller/sampler.py", "Sampler.poll"),
        ("controller/sampler.py", "Sampler._take"),
    ], printed
    assert re.search(r'bundled_crash.py", line \d+, in <module>', printed)

    place = ", in Sampler._take (kneefit_fw/controller/sampler.py), called by Sampler.poll"
    fetched = cli("logs", "--from", tmp_path / "log", "--id", "e661", "--out", tmp_path / "logs")
    assert "error: TypeError" in fetched.out and place in fetched.out
    (fault,) = history.load(tmp_path / "logs")[0].faults
    assert fault.name == "exception" and place in fault.detail


@pytest.mark.parametrize("package", ["package.json", "package-health.json"])
def test_source_beside_the_library_works_or_says_what_to_remove(tmp_path, package):
    """Whichever came first, the same files end up side by side."""
    bundle.write(bundle.build_library("rp2040", bundle.BYTECODE), tmp_path)
    for target, source in json.loads((runtimes.ROOT / package).read_bytes())["urls"]:
        (tmp_path / "lib" / target).parent.mkdir(exist_ok=True)
        shutil.copy(runtimes.ROOT / source, tmp_path / "lib" / target)
    script = "from kneefit_fw import Companion; Companion(60); print('done')"
    assert in_micropython(tmp_path, "-c", script) == "done\n"
    printed = in_micropython(tmp_path, "-c", "import kneefit_fw.app")
    assert "Remove the folders lib/kneefit_core and lib/kneefit_fw" in printed


def test_the_application_lives_a_day_without_its_boot_code_and_can_start_again(cli, tmp_path):
    bundle.write(bundle.build(boards.load("bare-pico"), bundle.BYTECODE), tmp_path)
    printed = in_micropython(tmp_path, runtimes.ROOT / "tests/firmware/scripts/bundled_main.py")
    assert printed.count("stopped, gate off") == 2 and printed.endswith("boot 3\n"), printed
    cli("logs", "--from", tmp_path / "log-simulated", "--id", "e661", "--out", tmp_path / "logs")
    (board,) = history.load(tmp_path / "logs")
    assert board.days[0].summary.accepted > 0
    assert [fault for fault in board.faults if fault.detail or "fail" in fault.name] == []
