"""Print the outcome of a simulation, for people and for programs."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from kneefit import present
from kneefit.reasons import explain
from kneefit.sim.hardware import Hardware
from kneefit.sim.outcome import Outcome, Scan
from kneefit.sim.plant import CellPanel
from kneefit_core.estimate import INTERVAL_SIGMAS

SHOWN = ("resistance_series", "n", "p_mp")
_RUNTIMES = {"micropython": "real MicroPython", "cpython": "CPython"}
_MODEL_NOTE = (
    "The fit assumes equal cells of one diode each. This panel's cells differ and have two, which "
    "shifts the fitted Rs and n."
)
J_PER_WH = 3600


def console(stderr: bool = False) -> Console:
    """One that leaves names from files as they are."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


@contextmanager
def progress(title: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, to be called with the share that is done."""
    errors = console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task(title, total=1)
        yield lambda share: bar.update(task, completed=share)


def record(outcome: Outcome) -> dict[str, Any]:
    """Everything, for `present.json_line`. Efficiency and cost are fractions."""
    settings = vars(outcome.scenario).copy()
    del settings["weather"]
    settings |= vars(settings.pop("hardware"))
    settings["noise"] = "recorded" if settings["noise"] else "gaussian"
    pool = outcome.pool
    return {
        "runtime": outcome.runtime,
        "runtime_version": outcome.runtime_version,
        "settings": settings,
        "accepted": len(outcome.accepted),
        "refused": outcome.refused,
        "pool": {
            "resistance_series": pool.resistance_series,
            "sigma": pool.sigma,
            "scans": pool.scans,
            "apparent": not pool.anchored if pool.scans else None,
            "truth": outcome.true_ohms,
        },
        "tracking_efficiency": outcome.tracking_efficiency,
        "scan_cost": outcome.scan_cost,
        "scan_cost_sigma": outcome.scan_cost_sigma,
        "available_wh": outcome.available_j / J_PER_WH,
        "harvested_wh": sum(outcome.energies_j) / J_PER_WH,
        "harvested_without_scans_wh": sum(outcome.unscanned_energies_j) / J_PER_WH,
        "states_s": outcome.states_s,
        "worst_reverse_amps": outcome.worst_reverse_amps,
        "coil": outcome.coil._asdict(),
        "scans": [_scan_record(scan) for scan in outcome.scans],
    }


def _scan_record(scan: Scan) -> dict[str, Any]:
    return {
        "time_s": scan.time_s,
        "irradiance": scan.panel.irradiance,
        "cell_temp_c": scan.panel.cell_temp_c,
        **present.fields(scan.estimate),
        "truth": scan.panel.truth(),
    }


def print_outcome(console: Console, outcome: Outcome, most_rows: int) -> None:
    """Accepted scans beside the truth, evenly picked if there are too many, and the totals."""
    scenario, accepted = outcome.scenario, outcome.accepted
    console.print(
        f"The firmware ran in {_RUNTIMES[outcome.runtime]} {outcome.runtime_version} for "
        f"{_clock(scenario.seconds)}, against a simulated {scenario.panel} panel, "
        f"{_converter(scenario.hardware)} and {scenario.sensor} sensor. "
        f"Each {present.INTERVAL_NOTE}."
    )
    if accepted:
        picks = np.linspace(0, len(accepted) - 1, min(most_rows, len(accepted)))
        table = _scan_table([accepted[round(pick)] for pick in picks], outcome.true_ohms)
        if len(picks) < len(accepted):
            table.caption = f"{len(picks)} of the {len(accepted)} accepted scans"
        console.print(table)
    console.print()
    print_rows(console, _scan_rows(outcome) + _energy_rows(outcome) + _coil_rows(outcome))


def print_rows(console: Console, rows: list[tuple[str, str]]) -> None:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    for row in rows:
        grid.add_row(*row)
    console.print(grid)


def _converter(hardware: Hardware) -> str:
    if hardware.stage == "lag":
        return "converter with no coil"
    return f"{hardware.stage} buck ({hardware.coil_uh:g} uH, {hardware.in_uf:g} uF)"


def _scan_table(scans: list[Scan], true_ohms: float) -> Table:
    """The true Rs and n stand once, above their columns."""
    truth = scans[0].panel.truth()
    apparent = not any(scan.estimate.anchored for scan in scans)
    headings = {
        "time": "time",
        "light": "W/m2",
        "resistance_series": f"{'apparent ' * apparent}Rs, ohm\ntrue {true_ohms:.4f}",
        "n": f"n\ntrue {truth['n']:.4f}",
        "p_mp": "Pmp, W",
        "true_p_mp": "true Pmp",
    }
    if scans[0].estimate.n is None:
        del headings["n"]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings.values():
        table.add_column(heading, justify="right", overflow="fold")
    for scan in scans:
        cells = {name: present.quantity(scan.estimate, name, unit=False) for name in SHOWN}
        if not (apparent or scan.estimate.anchored):
            cells["resistance_series"] += " (apparent)"
        cells["time"], cells["light"] = _clock(scan.time_s), f"{scan.panel.irradiance:.0f}"
        cells["true_p_mp"] = f"{scan.panel.truth()['p_mp']:.3f}"
        table.add_row(*(cells[name] for name in headings))
    return table


def _scan_rows(outcome: Outcome) -> list[tuple[str, str]]:
    rows = [("Scans", f"{len(outcome.accepted)} accepted of {len(outcome.scans)}")]
    rows += [("  refused", f"{count} {explain(word)}") for word, count in outcome.refused.items()]
    pool, true_ohms = outcome.pool, outcome.true_ohms
    if pool.scans:
        pooled = present.with_interval(pool.resistance_series, pool.sigma)
        error = pool.resistance_series / true_ohms - 1
        name = "Pooled Rs" if pool.anchored else "Pooled Rs (apparent)"
        rows.append((name, f"{pooled} ohm; true {true_ohms:.4f} ({100 * error:+.1f} %)"))
        if isinstance(outcome.scenario.panel_at(0), CellPanel):
            rows.append(("", _MODEL_NOTE))
    return rows


def _coil_rows(outcome: Outcome) -> list[tuple[str, str]]:
    if outcome.scenario.hardware.stage == "lag":
        return []
    low, high, steady = outcome.coil
    return [
        ("Coil current", f"{round(low, 1) + 0:.1f} to {high:.1f} A; steady up to {steady:.1f} A")
    ]


def _energy_rows(outcome: Outcome) -> list[tuple[str, str]]:
    rows = []
    if math.isfinite(outcome.tracking_efficiency):
        available = f"{outcome.available_j / J_PER_WH:.4g} Wh at the true peak"
        share = f"{100 * max(outcome.tracking_efficiency, 0):.2f} %"
        rows.append(("Tracking efficiency", f"{share} of the {available}"))
    else:
        rows.append(("Tracking efficiency", "none: it was dark"))
    if math.isfinite(outcome.scan_cost):
        cost, sigma = 100 * outcome.scan_cost, 100 * outcome.scan_cost_sigma
        spread = f" ± {INTERVAL_SIGMAS * sigma:.3f}" if math.isfinite(sigma) else ""
        text = f"{cost:.3f}{spread} % of the energy of a run without scans"
        rows.append(("Cost of scanning", text + (": a gain" if cost < -1 else "")))
    held = {
        state: seconds
        for state, seconds in outcome.states_s.items()
        if state not in ("tracking", "scanning", "starting") and seconds > 1
    }
    return rows + [("Not tracking", f"{_clock(s)} {explain(state)}") for state, s in held.items()]


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
