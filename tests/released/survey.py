"""Describe the public interface of whichever kneefit is on the path, as plain data.

Each `interface-N.json` is this description of one release: 1 of commit f74f68a, and 2 of 696d8b9.
To pin a new release, add its names to PUBLIC and its calls to CALLS, and run
`python tests/released/survey.py tests/released/interface-N.json` with that release on the path.
"""

import contextlib
import dis
import enum
import importlib
import inspect
import io
import json
import math
import queue
import sys
import tempfile
import threading
import time
from itertools import pairwise
from pathlib import Path
from unittest import mock

import typer.main
from kneefit.device.history import load

import kneefit
from kneefit import cli
from kneefit.device.client import Client
from kneefit.device.retrieve import import_folder
from kneefit.mqtt import messages
from kneefit.sim.plant import Panel
from kneefit.sim.scenario import Scenario
from kneefit.sim.serve import serve

RECORDS = sorted(Path(__file__).parent.glob("interface-*.json"))
ROOT = Path(kneefit.__file__).parents[2]
_HISTORY = "BaselineEntry BoardHistory Damage Day Fault Gap Scan Scans is_log_folder load"
PUBLIC = {
    "kneefit": "Fit KneefitError __version__ datasheet fit fit_many fit_table read_curves to_stc",
    "kneefit.boards": "load",
    "kneefit.classic": "CLASSIC",
    "kneefit.curves": "Curve ReadOptions find_files read_curves read_files",
    "kneefit.device.client": "Busy Client NoAnswer",
    "kneefit.device.history": _HISTORY,
    "kneefit.device.retrieve": "import_folder retrieve",
    "kneefit.errors": "KneefitError",
    "kneefit.flags": "FLAGS",
    "kneefit.logs.history": _HISTORY + " Change",
    "kneefit.logs.replay": "Comparison compare replay",
    "kneefit.reasons": "explain",
    "kneefit.report": "Assessment Level assess render write_page write_report",
    "kneefit.report.verdict": "Verdict",
    "kneefit.sim.plant": "PANELS SENSORS Battery Buck CellPanel Circuit Converter FillingBattery "
    "Panel Plant Sensor Weather",
    "kneefit.sim.years": "Life write_logs",
    "kneefit.solvers.datasheet": "METHODS Datasheet datasheet solve",
    "kneefit.solvers.papers": "CHIN_CELL HIENDRO_CELL HIENDRO_DOUBLE HIENDRO_MODULE RAWAT "
    "faggianelli for_module",
    "kneefit.solvers.stc": "Stc translate_many",
    "kneefit.trend": "assess_curves",
    "kneefit_core": "Estimate Pool extract extract_steps",
    "kneefit_core.health": "Health",
    "kneefit_core.health.baseline": "Baseline",
    "kneefit_core.summary": "CAUSES DaySummary FLAGS",
    "kneefit_fw": "OPEN_CIRCUIT Companion",
    "kneefit_fw.app": "App",
    "kneefit_fw.controller": "Controller",
    "kneefit_fw.drivers": "build",
    "kneefit_fw.listener": "Listener",
    "kneefit_fw.logbook": "Logbook",
    "kneefit_fw.ramp": "Ramp",
    "kneefit_fw.tracker": "Tracker",
}
# Results that only kneefit builds. These members are promised, but not the others or their order.
ONLY = {
    "kneefit.report:Assessment": "name verdict cost_watts",
    "kneefit.report.verdict:Verdict": "level flags reasons findings warnings notes unseen",
}
# The inner helpers of the extractor, the companion and the judge, which were never offered.
INNER = {
    "kneefit_core": "points quantities refine start sweeps uncertainty verdict",
    "kneefit_core.health": "diagnosis reference steps",
    "kneefit_fw": "knee probe steady sweep",
    "kneefit.logs": "comparison",
    "kneefit.report": "chart charts course events evidence figures findings found output sections "
    "soundness source steps timeline trend wording",
}
NEEDS_HARDWARE = ("kneefit_fw.entry", "kneefit_fw.drivers.", "kneefit_core.vectors.rp2040")
TABLES = ("scans", "points", "days", "faults")
_CONDITIONS = "--cells 36 --temp 45 --irradiance 1000 --stc"
CALLS = [
    "fit {curve} --cells 36 --temp 45 --json",
    f"fit {{curve}} {_CONDITIONS} --json",
    "compare {curve} --method least-squares --runs 1 --json",
    "datasheet --isc 8.57 --voc 37.7 --imp 8.03 --vmp 29.9 --cells 60 --json",
    "simulate --minutes 0.3 --runtime cpython --json",
    "status --port {port} --json",
    *(f"export {{logs}} --table {table} --json" for table in TABLES),
    "report {flagged} --json",
    "trend {dated} --cells 60 --json",
]
_KEYED_BY_DATA = ("refused", "states_s", "stops", "unseen", "sizes")  # keyed by what occurred
_SAMPLES = Path(__file__).parents[1] / "core" / "health" / "format-2"
_FIELDS = ("__dataclass_fields__", "_fields")


def modules():
    inner = {f"{package}.{name}" for package, names in INNER.items() for name in names.split()}
    found = {
        ".".join(path.with_suffix("").parts[len(ROOT.parts) + 1 :]).removesuffix(".__init__")
        for path in ROOT.glob("*/kneefit*/**/*.py")
    }
    return sorted(
        name
        for name in found - inner - {"kneefit.__main__"}
        if not name.startswith(NEEDS_HARDWARE)
    )


def signatures():
    """Each public name, and each member of a class, with its parameters if it can be called."""
    found = {}
    for module, names in PUBLIC.items():
        for name in names.split():
            thing = getattr(importlib.import_module(module), name)
            found[f"{module}:{name}"] = parameters(thing)
            for member in members(thing) + attributes(thing):
                found[f"{module}:{name}.{member}"] = parameters(getattr(thing, member, None))
    return found


def members(thing):
    if not inspect.isclass(thing):
        return []
    own = [base for base in thing.__mro__ if base.__module__.startswith("kneefit")]
    names = {name for base in own for name in vars(base)}
    names.update(name for fields in _FIELDS for name in getattr(thing, fields, ()))
    return sorted(name for name in names if not name.startswith("_"))


def attributes(thing):
    """The public names that a class's methods give to its instances."""
    bases = thing.__mro__ if inspect.isclass(thing) else ()
    methods = [
        method
        for base in bases
        if base.__module__.startswith("kneefit")
        for method in vars(base).values()
        if inspect.isfunction(method)
    ]
    steps = [pair for method in methods for pair in pairwise(dis.get_instructions(method))]
    stored = {
        step.argval
        for before, step in steps
        if step.opname == "STORE_ATTR" and "self" in str(before.argval)
    }
    return sorted(name for name in stored - set(members(thing)) if not name.startswith("_"))


def promised(found):
    """Of all `signatures`, those to pin. An attribute is promised only if the manual names it."""
    pages = [path.read_text(encoding="utf-8") for path in (ROOT / "docs").rglob("*.md")]
    manual = next(page for page in pages if page.startswith("# Python reference"))
    kept = {}
    for key, signature in found.items():
        module, _, path = key.partition(":")
        name, _, member = path.partition(".")
        if only := ONLY.get(f"{module}:{name}"):
            wanted = member in only.split()
        else:
            thing = getattr(importlib.import_module(module), name)
            wanted = (
                member not in attributes(thing) or f"`{member}`" in manual or name == "Baseline"
            )
        if wanted:
            kept[key] = signature
    return kept


def parameters(thing):
    """As in a `def`, with a "*" before those that must be named. "..." is a rich default."""
    if inspect.isclass(thing) and issubclass(thing, (Exception, enum.Enum)):
        return None
    if not (inspect.isclass(thing) or inspect.isfunction(thing) or inspect.ismethod(thing)):
        return None
    shown = []
    for each in inspect.signature(thing).parameters.values():
        stars = {each.KEYWORD_ONLY: "*", each.VAR_POSITIONAL: "*...", each.VAR_KEYWORD: "**"}
        text = stars.get(each.kind, "") + each.name
        if each.default is not each.empty:
            plain = isinstance(each.default, str | int | float | None)
            text += f"={each.default!r}" if plain else "=..."
        shown.append(text)
    return shown


def commands():
    """Each command's arguments in order, and its flags; "=" follows one that takes a value."""
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as call:
        cli.main([])
    root = typer.main.get_command(call.call_args.args[0])
    found = {}
    for name, command in {"": root, **root.commands}.items():
        words = found[f"kneefit {name}".strip()] = []
        for each in command.params:
            if each.param_type_name == "argument":
                words.append(f"argument {sum(word.startswith('argument') for word in words) + 1}")
            else:
                words += [
                    flag + "=" * (not each.is_flag) for flag in each.opts + each.secondary_opts
                ]
            if each.required:
                words.append(f"{words[-1]} is required")
    return found


def outputs():
    """The keys that each call prints, the columns of each table, and MQTT's topics and keys."""
    logs = next(Path(__file__).parents[1].glob("**/format-1/board")).parent
    curve = Path(kneefit.__file__).parent / "classic" / "pwp201.csv"
    found = {}
    with _served_board() as (port, status), tempfile.TemporaryDirectory() as scratch:
        flagged, dated, fits = (Path(scratch, name) for name in ("logs", "dated.csv", "fits.csv"))
        import_folder(_SAMPLES / "rs_risen", flagged, "roof")
        _write_dated_curves(dated)
        paths = {"curve": curve, "logs": logs, "port": port, "flagged": flagged, "dated": dated}
        for call in CALLS:
            words = [word.format(**paths) for word in call.split()]
            found[call] = _keys([json.loads(line) for line in _printed(words)])
        _printed(["fit", str(curve), *_CONDITIONS.split(), "--out", str(fits)])
        found["columns of fits"] = fits.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
    for table in TABLES:
        found[f"columns of {table}"] = _printed(["export", str(logs), "--table", table])[0].split(
            ","
        )
    topics = messages.Topics("kneefit", "homeassistant", status["id"])
    scans = [scan for scan in load(logs)[0].scans if scan.estimate.status == "ok"]
    for topic, payload in messages.readings(topics, status, scans[-1:]).items():
        found[f"mqtt {topic}"] = _keys(json.loads(payload))
    found["mqtt discovery"] = sorted(messages.discovery(topics, status))
    return found


def _write_dated_curves(path):
    """Three weeks of a panel that gets a bad joint after two, so that there is a finding."""
    panel, rows = Panel("60-cell"), ["time,volts,amps"]
    for day in range(21):
        for hour in range(9, 16):
            panel.added_ohms = 0.5 * (day >= 14)
            panel.expose(900.0 - 40 * abs(hour - 12), 40.0)
            for volts in (panel.v_oc() * k / 24 for k in range(25)):
                amps = panel.amps(volts) + 0.002 * math.sin(len(rows) ** 2)
                rows.append(f"2024-06-{day + 1:02} {hour:02}:00,{volts:.4f},{amps:.4f}")
    path.write_text("\n".join(rows), encoding="utf-8")


def _printed(arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        cli.main(arguments)
    assert out.getvalue(), f"kneefit {' '.join(arguments)} printed nothing"
    return out.getvalue().splitlines()


def _keys(value, prefix=""):
    if isinstance(value, list):
        return sorted({key for item in value for key in _keys(item, prefix)})
    found = []
    for key, item in value.items() if isinstance(value, dict) else ():
        found += [prefix + key, *([] if key in _KEYED_BY_DATA else _keys(item, f"{prefix}{key}."))]
    return sorted(found)


@contextlib.contextmanager
def _served_board():
    """The URL and the status of a simulated board that has accepted a scan."""
    scenario, ready, stop = Scenario(period_s=5), queue.Queue(), threading.Event()
    options = {"speed": 30, "ready": ready.put, "stop": stop}
    thread = threading.Thread(
        target=serve, args=(scenario.plant(), scenario.board()), kwargs=options
    )
    thread.start()
    try:
        url = ready.get(timeout=60)
        with Client(url) as client:
            for _ in range(1200):
                if any(scan.estimate.status == "ok" for scan in client.latest()):
                    break
                time.sleep(0.05)
            status = client.status()
        yield url, status
    finally:
        stop.set()
        thread.join()


if __name__ == "__main__":
    parts = {"signatures": promised(signatures()), "commands": commands(), "outputs": outputs()}
    blocks = [f'"modules": {json.dumps(modules(), indent=1)}']
    for name, part in parts.items():
        lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(item)}" for key, item in part.items())
        blocks.append(f'"{name}": {{\n{lines}\n}}')
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")
