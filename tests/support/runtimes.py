"""Run a script's `main(payload)` under CPython, in single precision, or in real MicroPython."""

import os
import runpy
import subprocess
from pathlib import Path

import pytest

from kneefit.sim.interpreter import find_micropython

from . import single

ROOT = Path(__file__).parents[2]
_NAMES = {"inf": float("inf"), "nan": float("nan")}
_DRIVER = """
import sys
script = {"__name__": "script"}
exec(open(sys.argv[1]).read(), script)
result = script["main"](eval(sys.stdin.read(), {"inf": float("inf"), "nan": float("nan")}))
print()
print(repr(result))
"""


def micropython():
    """The path of a real MicroPython; skips the test without one."""
    return find_micropython() or pytest.skip("no micropython installed")


def _plain(value, number=float):
    """Only what every runtime can pass: lists, dicts, text and Python's own numbers."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item, number) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, number) for item in value]
    return number(value) if isinstance(value, float) else value


def run(runtime, script, payload=None):
    """The result of the script's `main`, with tuples as lists."""
    if runtime == "cpython":
        return _plain(runpy.run_path(str(script))["main"](_plain(payload)))
    if runtime == "single":
        return _plain(single.load_script(script).main(_plain(payload, single.rounded)))
    search = os.pathsep.join([".frozen", str(ROOT / "shared"), str(ROOT / "firmware")])
    done = subprocess.run(
        [micropython(), "-X", "heapsize=64M", "-c", _DRIVER, str(script)],
        input=repr(_plain(payload)),
        env=os.environ | {"MICROPYPATH": search},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return _plain(eval(done.stdout.splitlines()[-1], dict(_NAMES)))


def extract_all(runtime, cases):
    """A dict of the estimate's attributes for each case, a tuple of `extract`'s arguments."""
    return run(runtime, ROOT / "tests/core/scripts/fit_curves.py", cases)
