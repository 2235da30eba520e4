"""Which device modules a bundle fuses, and which names it still offers to other code."""

from collections.abc import Collection, Mapping
from typing import Any

from kneefit.device.fuse import Trees, always_loaded

# With a class come its public members and their arguments; with a function, its arguments.
OFFERED = frozenset(
    """
    Estimate QUANTITIES Pool Tally extract extract_steps Health Baseline DaySummary CAUSES FLAGS
    OPEN_CIRCUIT Companion Tracker Ramp Listener Monitor Controller Sampler ticks_add ticks_diff
    App Logbook Console Link Settings main _build_app build Sensor Stage Simulated twin
    Network Radio unpack_scan Rating TABLE print_exception
    _free_boot_code Opinion
    """.split()  # noqa: SIM905
)

ENTRY = "kneefit_fw/entry"
TUNED = "kneefit_core/vectors/rp2040/__init__"
PLAIN = "kneefit_core/vectors/plain"

_VECTORS = "kneefit_core/vectors/__init__"
_LOGBOOK = "kneefit_fw/logbook/__init__"
_APP = "kneefit_fw/app"
_CONTROLLER = "kneefit_fw/controller/__init__"
_LISTENER = "kneefit_fw/listener/__init__"
_MONITOR = "kneefit_fw/listener/monitor"
_DRIVERS = "kneefit_fw/drivers/__init__"
_STAGES = frozenset(["kneefit_fw/drivers/stage", "kneefit_fw/drivers/builtin"])
# In this order, each takes what it always loads and no earlier one has taken.
_FIRST_HOMES = (TUNED, _VECTORS, "kneefit_core/__init__", "kneefit_fw/__init__")
_LIBRARY_HOMES = (
    "kneefit_core/records",
    "kneefit_core/summary",
    "kneefit_core/health/keeper",
    "kneefit_fw/tracker",
    "kneefit_fw/ramp",
    _CONTROLLER,
)
_NETWORK = "kneefit_fw/network/__init__"
_LAST_HOMES = (_LOGBOOK, _LISTENER, _CONTROLLER, "kneefit_core/payloads", _NETWORK)
# For each optional table of a board file: its driver, and what else only that table loads.
_ANNOUNCER = "kneefit_fw/announcer"
_OPTIONAL = {
    "network": ("kneefit_fw/drivers/radio", _ANNOUNCER, _NETWORK),
    "indicator": ("kneefit_fw/drivers/led", _ANNOUNCER, "kneefit_fw/indicator"),
}

_DRIVERS_BY_TYPE = {
    "adc": ("adc", "sensor"),
    "ads1015": ("ads", "sensor"),
    "ads1115": ("ads", "sensor"),
    "buck": ("stage",),
    "builtin": ("builtin",),
    "ds18b20": ("ds18b20",),
    "ina226": ("ina", "sensor"),
    "ina228": ("ina", "sensor"),
    "ntc": ("ntc",),
}


def drivers_of(board: Mapping[str, Any]) -> frozenset[str]:
    """The drivers that `drivers.build` imports for this board."""
    tables = (table for table in board.values() if isinstance(table, dict))
    names = (name for table in tables for name in _DRIVERS_BY_TYPE.get(table.get("type", ""), ()))
    optional = (modules[0] for table, modules in _OPTIONAL.items() if board.get(table))
    return frozenset((*(f"kneefit_fw/drivers/{name}" for name in names), *optional))


def unwanted(drivers: Collection[str] | None) -> set[str]:
    """The optional modules that a board with these drivers never loads. A library has none."""
    wanted = (
        m for modules in _OPTIONAL.values() if modules[0] in (drivers or ()) for m in modules
    )
    return {module for modules in _OPTIONAL.values() for module in modules}.difference(wanted)


def homes(trees: Trees, drivers: Collection[str] | None) -> dict[str, str]:
    """The module that each fused one goes into.

    A library's parts load one by one. With the `drivers` of a board it is that board's
    application, which loads them all.
    """
    groups = {home: [home] for home in _FIRST_HOMES}
    if drivers is None:
        groups |= {home: [home] for home in _LIBRARY_HOMES}
    else:
        control = [_CONTROLLER] if _STAGES.intersection(drivers) else [_LISTENER, _MONITOR]
        groups |= {_DRIVERS: sorted(drivers), _APP: [_APP, *control, _LOGBOOK], ENTRY: [ENTRY]}
    found = {home: home for home in groups}
    groups |= {home: [home] for home in _LAST_HOMES}
    for home, starts in groups.items():
        if home in trees and found.setdefault(home, home) == home:
            for module in (m for start in starts for m in always_loaded(trees, start)):
                found.setdefault(module, home)
    return {module: home for module, home in found.items() if module != home}
