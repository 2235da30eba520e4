"""`kneefit datasheet`."""

import textwrap
from typing import Annotated

import typer

from kneefit import present
from kneefit.solvers import datasheet
from kneefit.solvers.datasheet import Datasheet
from kneefit.solvers.result import Fit
from kneefit_core.estimate import QUANTITIES

_WITHOUT_COEFFICIENTS = (
    "a datasheet sets only four of the five. Rs, Rsh, I0 and n rest on the assumption that the "
    "slope at short circuit is -1/Rsh; to learn the panel's own, fit a measured curve. For a "
    "model that follows the temperature, give --alpha-sc and --beta-voc"
)
_WITH_COEFFICIENTS = "these model the rating; to learn the panel's own Rs, fit a measured curve"


def command(
    isc: Annotated[float, typer.Option(metavar="A", help="Short-circuit current.")],
    voc: Annotated[float, typer.Option(metavar="V", help="Open-circuit voltage.")],
    imp: Annotated[float, typer.Option(metavar="A", help="Current at maximum power.")],
    vmp: Annotated[float, typer.Option(metavar="V", help="Voltage at maximum power.")],
    cells: Annotated[
        int | None,
        typer.Option(metavar="N", help="The cells in series, which give the ideality n."),
    ] = None,
    temp: Annotated[
        float, typer.Option(metavar="C", help="Cell temperature of the rating.")
    ] = 25.0,
    method: Annotated[
        str, typer.Option(metavar="M", help=f"One of: {', '.join(datasheet.METHODS)}.")
    ] = "newton",
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The seed of nsga2 and pso. The default is 0.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    alpha_sc: Annotated[
        str | None,
        typer.Option(metavar="A/K", help="Temperature coefficient of Isc: 0.0045, or 0.05%/K."),
    ] = None,
    beta_voc: Annotated[
        str | None,
        typer.Option(
            metavar="V/K",
            help="Temperature coefficient of Voc: -0.12, or -0.31%/K. With this, "
            "you also get the parameters of pvlib's De Soto model.",
        ),
    ] = None,
) -> None:
    """Find the five single-diode parameters from a datasheet.

    Exits with 0 for a physical result, and with 1 and the reason if there is none.
    """
    sheet = Datasheet(isc, voc, imp, vmp, cells, temp)
    fit = datasheet.solve(sheet, method, seed, alpha_sc=alpha_sc, beta_voc=beta_voc)
    if as_json:
        record = fit.as_dict() | {
            "power_error_percent": sheet.power_error_percent(fit.p_mp),
            "reason": None if fit.status == "ok" else fit.reason.partition(": ")[2],
            "assumed": fit.assumed,
            "warnings": fit.warnings,
        }
        print(present.json_line(record))
    else:
        print("\n".join(_lines(sheet, fit)))
    raise typer.Exit(0 if fit.status == "ok" else 1)


def _lines(sheet: Datasheet, fit: Fit) -> list[str]:
    if fit.status != "ok":
        return _wrap(fit.reason)
    lines = [f"ok: {fit.method}, {fit.evaluations:,} evaluations, at {sheet.cell_temp_c:g} C"]
    exact = datasheet.solve(sheet) if fit.sigma else None
    if exact:
        lines.append(f"  {'':<8}{fit.method:<20}exact, by newton")
    for name in QUANTITIES:
        row = f"{_value(fit, name):<20}{_value(exact, name) if exact else ''}"
        lines.append(f"  {present.label(fit, name):<8}{row}".rstrip())
    lines.append(f"  Pmp is {sheet.power_error_percent(fit.p_mp):.4f} % from Vmp x Imp")
    if fit.undetermined:
        lines += _wrap(
            "note: a value in (brackets?) draws the curve, but is far from the exact one"
        )
    if fit.desoto:
        lines.append("for pvlib.pvsystem.calcparams_desoto:")
        lines += _wrap(", ".join(f"{key}={value:.7g}" for key, value in fit.desoto.items()), "  ")
    lines += _wrap(f"note: {_WITH_COEFFICIENTS if fit.desoto else _WITHOUT_COEFFICIENTS}")
    remarks = [f"assumed: {text}" for text in fit.assumed]
    remarks += [f"warning: {text}" for text in fit.warnings]
    return lines + [line for text in remarks for line in _wrap(text)]


def _value(fit: Fit, name: str) -> str:
    if (value := getattr(fit, name)) is None:
        return "needs --cells"
    text = f"({value:.5g}?)" if name in fit.undetermined else f"{value:.5g}"
    return f"{text} {present.LABELS[name][1]}"


def _wrap(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, 80, initial_indent=indent, subsequent_indent=indent or "    ")
