import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from kneefit.cli import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


def _path_from(variable, what):
    if not os.environ.get(variable):
        pytest.skip(f"{variable} does not name {what}")
    return Path(os.environ[variable])


@pytest.fixture(scope="session")
def data():
    return _path_from("KNEEFIT_DATA", "the folder of measured curves")


@pytest.fixture(scope="session")
def uf2():
    return _path_from("KNEEFIT_UF2", "a MicroPython image for the emulator")


@pytest.fixture(scope="session")
def uf2_w():
    return _path_from("KNEEFIT_UF2_W", "a MicroPython image for the emulated Pico W")


@pytest.fixture(params=["cpython", "single", "micropython"])
def runtime(request):
    """Each way to run device code; see support.runtimes."""
    return request.param


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run `kneefit` with these arguments, in this process."""

    def run(*args):
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
