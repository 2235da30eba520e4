"""Imports run one way, and device code imports only what MicroPython has."""

import ast
import os
import subprocess
import sys

import pytest

from support.runtimes import ROOT, micropython

CORE = {"kneefit_core", "math", "struct", "array", "binascii"}
PORTABLE = CORE | {
    "kneefit_fw",
    "errno",
    "gc",
    "io",
    "json",
    "micropython",
    "os",
    "select",
    "sys",
    "time",
}
HARDWARE = {"machine", "esp32", "onewire", "ds18x20"}
SOURCES = sorted([*ROOT.glob("shared/**/*.py"), *ROOT.glob("firmware/**/*.py")])


def imported(node):
    """The top-level modules that run-time code imports."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return set()
    if isinstance(node, ast.Import):
        return {alias.name.partition(".")[0] for alias in node.names}
    if isinstance(node, ast.ImportFrom):
        return set() if node.level else {node.module.partition(".")[0]}
    return set().union(*map(imported, ast.iter_child_nodes(node)))


def allowed(path):
    if path.stem == "old_paths":
        return {"sys"}
    if "vectors" in path.parts:  # which chip this is, and its assembler
        return CORE | {"sys", "micropython"}
    if path.is_relative_to(ROOT / "shared"):
        return CORE
    if path.parent.name == "network":
        return PORTABLE | {"socket"}
    touches_hardware = path.parent.name == "drivers" or path.stem in ("entry", "boot", "main")
    return PORTABLE | HARDWARE if touches_hardware else PORTABLE


def test_device_code_imports_only_what_its_layer_may():
    stray = {
        str(path.relative_to(ROOT)): imported(ast.parse(path.read_text("utf-8"))) - allowed(path)
        for path in SOURCES
    }
    assert len(stray) > 20
    assert {name: modules for name, modules in stray.items() if modules} == {}


def test_a_forbidden_import_is_seen_even_inside_a_function():
    source = "if TYPE_CHECKING:\n import typing\ndef f():\n from dataclasses import field"
    assert imported(ast.parse(source)) == {"dataclasses"}


@pytest.mark.parametrize(
    "folder, package", [("shared", "kneefit_core"), ("firmware", "kneefit_fw")]
)
def test_real_micropython_imports_every_portable_module(folder, package):
    modules = [
        ".".join(path.relative_to(ROOT / folder).with_suffix("").parts).removesuffix(".__init__")
        for path in (ROOT / folder / package).rglob("*.py")
        if not allowed(path) & HARDWARE and path.parent.name != "rp2040"
    ]
    done = subprocess.run(
        [micropython(), "-c", "import " + ", ".join(modules)],
        env=os.environ | {"MICROPYPATH": f"{ROOT / 'shared'}{os.pathsep}{ROOT / 'firmware'}"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_the_reader_of_payloads_does_not_import_their_writer():
    code = "import sys, kneefit_core.payloads; assert 'kneefit_core.records' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
