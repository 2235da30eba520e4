import importlib
import sys
from functools import partial
from itertools import product

import pytest

from kneefit.device import labels
from kneefit.device.boot_code import add_freeing
from kneefit.device.fuse import fuse, parse, reachable
from kneefit.device.shrink import shrink

SOURCES = {
    "low/__init__": "from .shapes import area\n",
    "low/shapes": "from . import fast, sizes\nfrom .sizes import SIDE\n_HALF = 0.5\n"
    "def _twice(x):\n    return 2 * x\n"
    "def area():\n    rim = sizes.rim()\n    return _HALF * fast.square(SIDE) + _twice(rim)\n",
    "low/sizes": "TYPE_CHECKING = False\nif TYPE_CHECKING:\n    import no_such\n"
    "_HALF = 2\nSIDES = 4\nSIDE = SIDES * _HALF / 2\n"
    "def _twice(x):\n    return x + x + 100\ndef rim():\n    return _twice(SIDE) - 108\n",
    "low/fast": "def square(x):\n    return x * x\n",
    "low/extra": "from .sizes import SIDE, SIDES\nRIM = SIDES * SIDE\n",
    "high/__init__": "from low.shapes import area\nTWO = 2 * area()\n",
}
HOMES = {"low/shapes": "low/__init__", "low/sizes": "low/__init__"}

PROGRAM = """
import math
_step = 3.0
def never_called():
    return "dead"
class _Base:
    _step = 10
    def __init__(self):
        self.first_part = 1
    def by_name(self):
        return "found"
class Gadget(_Base):
    def __init__(self, start_volts=2):
        super().__init__()
        self.public_volts = start_volts
        self._inner = _Inner()
        self._inner.late_comer = 5
    def total(self):
        def add(amount):
            nonlocal running_sum
            running_sum += amount
        running_sum = self._step + _step + self.first_part
        for _step_size in [_step for _step in (1, 2)]:
            add(amount=_step_size)
        self._inner.items_seen.append(math.floor(self._inner.late_comer))
        return running_sum + self._inner.append(), getattr(self, "by_name")()
class _Inner:
    def __init__(self):
        self.items_seen, self._other = [], 100
    def append(self):
        return sum(self.items_seen) + self._other
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Fuse and shrink these sources, and give a function that imports from them."""
    before = set(sys.modules)

    def load(sources, homes, offered, *amend):
        for module, text in shrink(fuse(parse(sources), homes, offered), offered, *amend).items():
            (tmp_path / module).parent.mkdir(exist_ok=True)
            (tmp_path / f"{module}.py").write_text(text)
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module

    yield load
    for name in set(sys.modules) - before:
        del sys.modules[name]


def test_fused_packages_load_fewer_modules_and_keep_what_is_offered(load):
    module = load(SOURCES, HOMES, {"area", "RIM", "TWO"})
    before = set(sys.modules)
    assert module("high").TWO == 16
    assert set(sys.modules) - before == {"high", "low", "low.fast"}
    assert module("low.extra").RIM == 16
    assert module("low.shapes").area() == module("low").area() == 8


def test_a_shrunk_program_does_the_same_with_fewer_names(load, tmp_path):
    plain = {}
    exec(PROGRAM, plain)
    gadget = load({"low/__init__": PROGRAM}, {}, {"Gadget"})("low").Gadget(start_volts=7)
    assert gadget.total() == plain["Gadget"]().total() == (122, "found")
    assert gadget.public_volts == 7
    text = (tmp_path / "low/__init__.py").read_text()
    for name in ("never_called", "dead", "_inner", "_Base", "items_seen", "running_sum"):
        assert name not in text


def test_an_import_that_would_overwrite_a_name_is_refused():
    sources = {"low/__init__": "from .a import b\nlog = 1\n", "low/a": "from math import log\nb=0"}
    with pytest.raises(ValueError, match="log of math"):
        fuse(parse(sources), {"low/a": "low/__init__"}, ())


def test_only_what_can_be_imported_is_reachable():
    sources = SOURCES | {
        "high/start": "from .parts import gear\ndef later():\n    from .spare import X\n",
        "high/parts/__init__": "",
        "high/parts/gear": "from ..axle import Y\n",
        "high/axle": "TYPE_CHECKING = False\nif TYPE_CHECKING:\n    from .spare import X\n",
        "high/spare": "from low.extra import RIM\n",
    }
    trees = parse(sources)
    assert reachable(trees, "high/start") == set(sources)
    assert set(sources) - reachable(trees, "high/axle") > {"high/spare", "low/extra"}
    left_out = set(sources) - reachable(trees, "high/start", without={"high/spare"})
    assert left_out == {"high/spare", "low/extra"}


def test_each_function_has_a_label_of_its_own_that_leads_to_its_source():
    gadgets = PROGRAM + "class Other:\n def __init__(self): pass\n def total(self): Gadget()"
    sources = {"low/__init__": "from .parts import Gadget, Other", "low/parts": gadgets}
    offered = {"Gadget", "Other"}
    trees = fuse(parse(sources), {"low/parts": "low/__init__"}, offered)
    names = {}
    exec(shrink(trees, offered)["low/__init__"], names)
    module, source, *pairs = labels.table(trees).split()
    origins = dict(pair.split("=") for pair in pairs)
    assert (module, source, len(origins)) == ("low/__init__.py", "low/parts.py", len(pairs))
    for kind, method in product(offered, ("__init__", "total")):
        assert origins[vars(names[kind])[method].__code__.co_name] == f"{kind}.{method}"
    assert names["Gadget"]().total() == (122, "found")


APPLICATION = """
def main():
    gadget = _boot()
    __free__()
    return gadget.tick()
def _boot():
    return Gadget(_loaded())
def _loaded(): return 1
def _in_a_callback(): return 2
def _in_a_closure(): return 3
def _in_a_generator(): return 4
def _in_a_lambda(): return 5
def for_a_late_module(): return 6
def _steps():
    yield _in_a_generator()
class _Base:
    def __init__(self): self.size = 7
class _Made(_Base):
    pass
class Gadget:
    def __init__(self, first):
        def inner(): return _in_a_closure()
        self._restore()
        self._jobs = [self._callback, inner, lambda: _in_a_lambda()]
        self._first, self._steps = first, _steps()
    def _restore(self): pass
    def _callback(self): return _in_a_callback()
    def by_name(self): return 8
    def tick(self):
        from .late import VALUE
        found = [self._first, *[job() for job in self._jobs], next(self._steps)]
        return sorted([*found, VALUE, _Made().size, getattr(self, "by_name")()])
"""


def test_a_running_application_frees_its_boot_code_and_keeps_all_that_it_may_call(load):
    late = "from .start import for_a_late_module\nVALUE = for_a_late_module()"
    sources = {"low/__init__": "", "low/start": APPLICATION, "low/late": late}
    freeing = partial(add_freeing, entry="low/start", main="main", boot="_boot")
    start = load(sources, {}, {"main", "Gadget", "_boot", "_loaded", "_restore"}, freeing)
    start = start("low.start")
    assert start.main() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert {start._boot, start._loaded, start.Gadget.__init__, start.Gadget._restore} == {None}
