"""`kneefit trend`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from kneefit.cli.reading import AutoJobsOption, with_reader_options
from kneefit.cli.report import announce, checked_page, say
from kneefit.curves import ReadOptions
from kneefit.errors import KneefitError
from kneefit.report import Assessment, output, write_page
from kneefit.solvers.standing import rating_of
from kneefit.solvers.workers import seldom_collecting
from kneefit.trend import assess_files

_LOG = "A controller's log"


def _rated(unit: str, text: str) -> Any:
    return typer.Option(metavar=unit, help=text, rich_help_panel="The rating on the label")


def _column(text: str) -> Any:
    return typer.Option(metavar="COL", help=text, rich_help_panel=_LOG)


@with_reader_options
@seldom_collecting()
def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Dated curves, or a controller's log: files, or folders."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="PAGE", help="Write the report to this HTML file."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object for each panel.")
    ] = False,
    nameplate: Annotated[float | None, _rated("W", "Power at standard test conditions.")] = None,
    voc: Annotated[float | None, _rated("V", "Open-circuit voltage.")] = None,
    isc: Annotated[float | None, _rated("A", "Short-circuit current.")] = None,
    are_logs: Annotated[
        bool | None,
        typer.Option(
            "--log/--curves",
            help="Say what the files hold, if kneefit guesses wrongly.",
            show_default=False,
            rich_help_panel=_LOG,
        ),
    ] = None,
    time_column: Annotated[str | None, _column("The column with the date and time.")] = None,
    power_column: Annotated[
        str | None, _column("The panel's power, if the log has no current.")
    ] = None,
    state_column: Annotated[
        str | None, _column("The charge state, such as bulk or float.")
    ] = None,
    battery_column: Annotated[str | None, _column("The battery's voltage.")] = None,
    irradiance_column: Annotated[str | None, _column("The irradiance on the panel.")] = None,
    jobs: AutoJobsOption = None,
    *,
    reader: ReadOptions,
) -> None:
    """Judge panels by their curves over time, or by a controller's log, as a board would.

    A curve's time comes from a column, the file's settings or the file's name.

    Panels are told apart by a column, a setting or a folder. Like panels are compared.

    A log needs the time, the panel's voltage, and its current or power.
    """
    page = out and checked_page(out)
    if missing := [path for path in files if not path.exists()]:
        raise KneefitError(f"{missing[0]} does not exist")
    rating = rating_of(nameplate, voc, isc)
    rating.cells_in_series = reader.cells_in_series
    columns = {
        "time": time_column,
        "power": power_column,
        "state": state_column,
        "battery": battery_column,
        "irradiance": irradiance_column,
    }
    panels = assess_files(
        files,
        reader,
        rating,
        log_columns={kind: column for kind, column in columns.items() if column},
        are_logs=are_logs,
        jobs=jobs,
    )
    if page:
        write_page(panels, page)
    _print(panels, as_json)
    if page:
        print(f"Wrote {page}", file=sys.stderr if as_json else sys.stdout)
    elif not as_json:
        print("For the page with its charts, add --out report.html")


def _print(panels: list[Assessment], as_json: bool) -> None:
    if as_json:
        for panel in panels:
            announce(panel, as_json)
    elif len(panels) == 1:
        say(output.lines(panels[0]))
        print("", *output.table_lines(panels[0]), sep="\n")
    else:
        print(*output.overview_lines(panels), "", sep="\n")
        _print_each(panels)


def _print_each(panels: list[Assessment]) -> None:
    """A remark that every panel has is printed once, after them. Findings stay with their own."""
    sections = [list(output.lines(panel)) for panel in panels]
    shared = [
        line
        for line in sections[0]
        if all(line in section[1:] for section in sections)
        and not line.startswith(("    ", *(f"  {flag}:" for flag in panels[0].verdict.flags)))
    ]
    for section in sections:
        say([*(line for line in section if line not in shared), ""])
    if shared:
        say(["For each of them:", *shared, ""])
