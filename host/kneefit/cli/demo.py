"""`kneefit demo`."""

import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from kneefit import present
from kneefit.classic import CLASSIC
from kneefit.errors import KneefitError
from kneefit.report import output, write_report
from kneefit.report.timeline import date_text
from kneefit.sim import own_files, picture, show, sky
from kneefit.sim.outcome import simulate
from kneefit.sim.scenario import Scenario
from kneefit.sim.years import Life, write_logs
from kneefit_core import extract

MINUTES = 6
START_HOUR = 10
YEARS = 1.5
WEAR = 0.03  # of the power in a year, about
JOINT_OHMS = 0.12
JOINT_SHARE = 0.8  # of the life has passed when the connector fails
PICTURE, REPORT, LOGS = "scan.png", "report.html", "logs"


def command(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the picture, logs and report.")
    ] = Path("kneefit-demo"),
) -> None:
    """Scan a simulated panel, fit a measured curve, and write a report of two faults."""
    own_files.clear(out, [PICTURE, REPORT, LOGS])
    console = show.console()
    with tempfile.TemporaryDirectory(prefix="kneefit-") as folder:
        scratch = Path(folder)
        _scan_while_tracking(console, scratch)
        console.print(f"Picture: {own_files.publish(scratch, out, PICTURE)}", soft_wrap=True)
        _fit_a_published_curve(console)
        _age_a_panel(console, scratch)
        console.print(f"Logs: {own_files.publish(scratch, out, LOGS)}", soft_wrap=True)
        report = own_files.publish(scratch, out, REPORT).resolve()
    console.print(f"Report, to open in a browser: {report}", soft_wrap=True)


def _scan_while_tracking(console: Console, scratch: Path) -> None:
    console.print(f"1. Scanning the knee during {MINUTES} cloudy minutes\n", style="bold")
    weather = sky.generate("cloudy", START_HOUR, 60 * MINUTES)
    with show.progress("Simulating") as progress:
        outcome = simulate(Scenario(weather, 60 * MINUTES), progress=progress)
    show.print_outcome(console, outcome, most_rows=12)
    if not outcome.accepted:
        raise KneefitError("no scan was accepted, so there is nothing to draw")
    picture.draw(outcome, scratch / PICTURE)


def _fit_a_published_curve(console: Console) -> None:
    curve = CLASSIC["pwp201"]
    estimate = extract(*curve.points(), curve.cells_in_series, curve.cell_temp_c)
    console.print("\n2. The same extractor on a measured curve\n", style="bold")
    console.print(
        f"Photowatt PWP 201, {curve.cells_in_series} cells at {curve.cell_temp_c:g} C, from "
        "Easwarakhanthan et al. (1986)."
    )
    names = ("photocurrent", "saturation_current", "resistance_shunt", *show.SHOWN)
    rows = [(present.label(estimate, name), present.quantity(estimate, name)) for name in names]
    rmse = f"{estimate.rmse:.5e} A; the least-squares optimum is {curve.optimum_rmse:.5e}"
    show.print_rows(console, [*rows, ("RMSE", rmse)])


def _age_a_panel(console: Console, scratch: Path) -> None:
    life = Life(YEARS, wear=WEAR)
    day = round(JOINT_SHARE * life.days)
    life = replace(life, joint=(day, JOINT_OHMS))
    console.print(f"\n3. A simulated panel over {YEARS} years, with two faults\n", style="bold")
    console.print(
        f"The cells wear by about {100 * WEAR:g} % of their power a year. Then, at noon on "
        f"{date_text(life.start + timedelta(days=day))}, a connector adds {1000 * JOINT_OHMS:g} "
        "mohm. The board scans once an hour here, and is told of neither. Its report says:\n"
    )
    with show.progress("Ageing") as progress:
        write_logs(
            life, scratch / LOGS, "sim-roof", "Barn roof", lambda done, days: progress(done / days)
        )
    (board,) = write_report(scratch / LOGS, scratch / REPORT)
    lines = output.wrapped(output.lines(board), console.width)
    console.print(*lines, "", sep="\n", markup=False, soft_wrap=True)
