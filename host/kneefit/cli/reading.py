"""The options of every command that reads curve files."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from kneefit.curves import ReadOptions

_PANEL = "Reading files"
_MANY = "Many curves"

VocOption = Annotated[
    bool, typer.Option("--voc", help="Add the point nearest open circuit to the window.")
]
PlotOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw to this .png, .svg or .pdf file.")
]
JobsOption = Annotated[
    int, typer.Option(metavar="N", help="Use this many cores.", rich_help_panel=_MANY)
]
AutoJobsOption = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="Use this many cores. By default, long work uses up to eight.",
        rich_help_panel=_MANY,
    ),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Use this Dask cluster.", rich_help_panel=_MANY),
]

# Field of ReadOptions: flag, placeholder, help.
_OPTIONS = {
    "cells_in_series": ("--cells", "N", "Cells in series; with --temp it gives the ideality n."),
    "cell_temp_c": ("--temp", "C", "Cell temperature in degrees C."),
    "irradiance": ("--irradiance", "G", "Irradiance on the module in W/m2."),
    "conditions": ("--conditions", "FILE", "A table of each curve's time and weather."),
    "area_cm2": ("--area", "CM2", "Area in cm2 that turns a current density into a current."),
    "voltage_column": ("--voltage-column", "COL", "The column's heading, or its number from 1."),
    "current_column": ("--current-column", "COL", "The column's heading, or its number from 1."),
    "curve_column": ("--curve-column", "COL", "The column that tells the curves apart."),
    "panel_column": ("--panel-column", "COL", "The column or setting that names the panel."),
    "voltage_unit": ("--voltage-unit", "UNIT", "The unit of the voltages, such as V or mV."),
    "current_unit": ("--current-unit", "UNIT", "The unit of the currents, such as mA or mA/cm2."),
    "decimal": ("--decimal", "MARK", 'The decimal mark: "." or ",".'),
    "date_order": ("--date-order", "ORDER", "Read a date such as 01/02/24 as dmy, mdy or ymd."),
    "encoding": ("--encoding", "NAME", "Text encoding, such as cp1251."),
    "sheet": ("--sheet", "NAME", "Read only this sheet of a workbook."),
}


def with_reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options; it receives them as its keyword `reader`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        # Arrow's own allocator reserves a gigabyte, which counts against a cap on the memory.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        reader = ReadOptions(**{name: arguments.pop(name) for name in _OPTIONS})
        command(**arguments, reader=reader)

    signature = inspect.signature(command)
    parameters = [each for each in signature.parameters.values() if each.name != "reader"]
    parameters += [_parameter(name, *option) for name, option in _OPTIONS.items()]
    # Typer builds a command's options from these two.
    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper


def _parameter(name: str, flag: str, metavar: str, text: str) -> inspect.Parameter:
    option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel=_PANEL)
    annotation = Annotated[ReadOptions.__annotations__[name], option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
