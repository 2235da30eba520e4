"""docs/reference/python.md is the list of what is released."""

import importlib
import inspect
import json
import re

import pytest

from kneefit.device.layout import OFFERED
from kneefit_core.old_paths import MOVED
from support import manual

PACKAGES = ("shared/kneefit_core", "firmware/kneefit_fw", "host/kneefit")
_CODE = re.compile(r"`([\w.]+)(?:\(([^`]*)\)|=([^`]*))?`")


def entries(text):
    """(module, name, its arguments, its members), from the bullets and the classes' tables."""
    module, found = "", []
    for heading, body in re.findall(r"^(###+ .*)\n((?:(?!##).*\n)*)", text, re.MULTILINE):
        named = heading.split()[-1].strip("`")
        if heading.startswith("####"):
            cells = " ".join(re.findall(r"^\| (`.*?) \|", body, re.MULTILINE))
            found.append((module, named, "", _CODE.findall(cells)))
            continue
        module = named
        for bullet in re.findall(r"^- (.*(?:\n  .*)*)", body, re.MULTILINE):
            names, _, meaning = bullet.partition(": ")
            home = module
            for path, arguments, _ in _CODE.findall(names):
                home = path.rpartition(".")[0] or home
                found.append((home, path.rpartition(".")[2], arguments, []))
            if len(_CODE.findall(names)) == 1:
                found[-1][3].extend(_CODE.findall(meaning))
    return found


PAGE = manual.read(manual.DOCS / "reference/python.md")
ENTRIES = entries(PAGE)
LISTED = {f"{module}:{name}" for module, name, _, _ in ENTRIES}


def parameters(thing):
    return inspect.signature(thing).parameters if callable(thing) else {}


def attributes(thing):
    own = [base for base in getattr(thing, "__mro__", ()) if base.__module__.startswith("kneefit")]
    source = "".join(map(inspect.getsource, own))
    return {*dir(thing), *re.findall(r"(?:self\.|^    )(\w+)(?=:| = )", source, re.MULTILINE)}


def check_call(thing, arguments):
    names = re.findall(r"\w+", arguments)
    if names:
        assert [name for name in parameters(thing) if name in names] == names


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: f"{entry[0]}.{entry[1]}")
def test_what_is_listed_exists(entry):
    module, name, arguments, members = entry
    thing = getattr(importlib.import_module(module), name)
    check_call(thing, arguments)
    for member, its_arguments, default in members:
        if default:
            assert repr(parameters(thing)[member].default) in (default, f"{default}.0")
        elif member not in ("None", "quiet"):
            assert member in attributes(thing) or member in parameters(thing)
            check_call(getattr(thing, member, None), its_arguments)


def test_every_all_is_listed():
    wanted = set()
    for package in PACKAGES:
        for path in (manual.ROOT / package).rglob("*.py"):
            if "\n__all__" in manual.read(path):
                parts = path.relative_to((manual.ROOT / package).parent).with_suffix("").parts
                module = ".".join(parts).removesuffix(".__init__")
                wanted |= {f"{module}:{name}" for name in importlib.import_module(module).__all__}
    assert "kneefit:fit" in wanted
    assert wanted - LISTED == set()


def test_all_that_was_released_before_is_listed():
    released = json.loads(manual.read(manual.ROOT / "tests/released/interface-1.json"))
    names = (key.split(":") for key in released["signatures"])
    wanted = {f"{MOVED.get(module, module)}:{name.split('.')[0]}" for module, name in names}
    assert wanted - LISTED == set()


def test_a_bundle_keeps_every_device_name():
    device = {name for _, name, _, _ in entries(PAGE.partition("\n## On a computer")[0])}
    assert "Companion" in device
    assert device - OFFERED == set()
