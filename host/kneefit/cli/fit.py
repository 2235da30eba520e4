"""`kneefit fit`."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kneefit.cli import fit_text
from kneefit.cli.reading import AutoJobsOption, PlotOption, SchedulerOption, with_reader_options
from kneefit.cli.stopping import Stopper
from kneefit.cli.usage import PlainCommand
from kneefit.curves import Curve, ReadOptions, find_files
from kneefit.curves.notes import Notes
from kneefit.curves.read import read_by_file
from kneefit.logs.text import printable
from kneefit.results.json_lines import json_lines
from kneefit.results.rows import Row, Translation, fit_rows
from kneefit.solvers import METHODS
from kneefit.solvers.fitting import Request
from kneefit.solvers.standing import rating_of
from kneefit.solvers.workers import Progress, seldom_collecting

if TYPE_CHECKING:
    from kneefit.results.table import TableFile

_VOLTS = re.compile(r"[-+]?[\d.,]+ ?V?")  # a mistyped one should not pass for a file
_MOST_PLOTTED = 12
_MOST_WAITING = 5_000  # curves held back until a later file shows how the dates are written


def _stc_option(metavar: str | None, text: str, *flag: str) -> Any:
    panel = "Standard test conditions"
    return typer.Option(*flag, metavar=metavar, help=text, rich_help_panel=panel)


def _label_option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="The panel's label")


class Command(PlainCommand):
    """`--voc` alone is a switch for the window. Before a number it is the label's voltage."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = [re.sub("^--voc=", "--rated-voc=", word) for word in args]
        for index, (word, after) in enumerate(pairwise(words)):
            if word == "--voc" and _VOLTS.fullmatch(after) and not os.path.exists(after):
                words[index] = "--rated-voc"
        return super().parse_args(ctx, words)


@with_reader_options
def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Text, xlsx, JSON or Parquet files, or folders."),
    ],
    method: Annotated[
        str, typer.Option(metavar="M", help=f"One of: {', '.join(METHODS)}. A board uses edge.")
    ] = "edge",
    model: Annotated[
        str,
        typer.Option(metavar="NAME", help="Fit a single diode, or with --method tade a double."),
    ] = "single",
    window: Annotated[
        float | None,
        typer.Option(metavar="F", help="Fit only points with this share of peak power or more."),
    ] = None,
    voc: Annotated[
        bool,
        typer.Option("--voc", help="With no number: keep the point nearest open circuit too."),
    ] = False,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Make a random method repeatable.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object for each curve.")
    ] = False,
    plot: PlotOption = None,
    jobs: AutoJobsOption = None,
    scheduler: SchedulerOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a table to this .csv or .parquet.")
    ] = None,
    stc: Annotated[bool, _stc_option(None, "Translate to 1000 W/m2 and 25 C.", "--stc")] = False,
    alpha_sc: Annotated[
        str | None, _stc_option("A/K", "Isc's temperature coefficient, or such as 0.05%/K.")
    ] = None,
    beta_voc: Annotated[
        str | None, _stc_option("V/K", "Voc's temperature coefficient, or such as -0.3%/K.")
    ] = None,
    nameplate: Annotated[
        float | None, _label_option("W", "The rated power, to say how far from it a curve is.")
    ] = None,
    rated_voc: Annotated[
        float | None, _label_option("V", "The rated open-circuit voltage; or write --voc V.")
    ] = None,
    isc: Annotated[float | None, _label_option("A", "The rated short-circuit current.")] = None,
    *,
    reader: ReadOptions,
) -> None:
    """Fit the single-diode model to measured curves, and flag a weak panel.

    Exits with 0 if every curve is ok, 1 if some were refused, 2 if a file could not be read.
    """
    rating_of(nameplate, rated_voc, isc)
    request = Request(method, window, rated_voc or voc, seed, model, {}, nameplate, isc)
    translation = Translation.wanted(stc, alpha_sc, beta_voc, nameplate)
    # matplotlib and the writers of tables take longer to import than a fit takes.
    if plot:
        from kneefit import plots

        plots.check_path(plot)
    found, table = find_files(files), None
    if out:
        from kneefit.results.table import TableFile

        table = TableFile(out, model == "double", translation is not None)
        found = table.others(found, reader.conditions)
    in_full = 1 if any(path.is_dir() for path in files) else fit_text.MOST_IN_FULL
    # A whole rating serves the flags even where the conditions allow no translation.
    needs_stc = bool(stc or alpha_sc or beta_voc or not (rated_voc or isc))
    output = _Output(None if as_json else fit_text.Text(files, in_full, not out), table, needs_stc)
    with Stopper() as stopper, seldom_collecting(), Progress(0, "curves") as meter:
        curves = _counted(read_by_file(found, reader, _MOST_WAITING), found, meter)
        try:
            with closing(fit_rows(curves, request, translation, jobs, scheduler)) as chunks:
                for rows in chunks:
                    with stopper.held():
                        meter.clear()
                        output.add(rows)
                    meter.advance(len(rows))
        finally:
            with stopper.held():
                meter.clear()
                output.close()
    if stopper.status:
        print(f"kneefit: stopped; the {output.count:,} results so far are kept", file=sys.stderr)
        raise typer.Exit(stopper.status)
    if plot and output.first:
        from kneefit.cli import fit_plot

        fit_plot.draw(output.first, output.readable, plot)
    raise typer.Exit(output.status)


def _counted(
    files: Iterable[list[Curve]], paths: list[Path], meter: Progress
) -> Iterator[list[Curve]]:
    """Pass the files on, and tell the meter how many curves their sizes promise in all."""
    sizes = {str(path): path.stat().st_size if os.path.isfile(path) else 0 for path in paths}
    all_bytes, read_bytes, seen = sum(sizes.values()), 0, 0
    for curves in files:
        if curves:
            seen, read_bytes = seen + len(curves), read_bytes + sizes[curves[0].file]
            meter.total = seen * all_bytes // read_bytes if read_bytes else seen
        yield curves


class _Output:
    """Sends rows to the screen, as text or else as JSON, and to a table."""

    def __init__(
        self, text: fit_text.Text | None, table: "TableFile | None", needs_stc: bool
    ) -> None:
        self.text, self.table, self._needs_stc = text, table, needs_stc
        self.status = self.count = self.readable = 0
        self.first: list[Row] = []  # to plot
        self._file, self._warnings = "", Notes(alike=True)

    def add(self, rows: list[Row]) -> None:
        if self.table:
            self.table.write(rows)
        self.count += len(rows)
        for row in rows:
            self._note(row)
        if self.text:
            _print(self.text.add(rows))
        else:
            _print(json_lines([row.record() for row in rows]))

    def close(self) -> None:
        if self.table:
            self.table.close()
        if self.text:
            _print(self.text.end())
        self._warn()
        if self.table and self.table.count:
            print(f"Saved {self.table.path}", file=sys.stderr)
        elif self.table and self.count:
            print(f"No curve was read, so {self.table.path} is left as it was", file=sys.stderr)

    def _note(self, row: Row) -> None:
        curve, fit, stc = row
        if fit.status == "unreadable":
            print(printable(f"kneefit: {curve.file}: {curve.cause}", 2000), file=sys.stderr)
            self.status = 2
            return
        if fit.status != "ok" or (stc and stc.status != "ok" and self._needs_stc):
            self.status = self.status or 1
        self.readable += 1
        if len(self.first) < _MOST_PLOTTED:
            self.first.append(row)
        if not self.text:  # whoever pipes the numbers into a program should still see these
            if curve.file != self._file:
                self._warn()
                self._file = curve.file
            self._warnings.add(row.warnings, f"curve {curve.name}" if curve.name else "")

    def _warn(self) -> None:
        for warning in self._warnings:
            print(printable(f"warning: {self._file}: {warning}", 2000), file=sys.stderr)
        self._warnings = Notes(alike=True)


def _print(lines: Iterable[str]) -> None:
    """In one piece, so that a program which follows the output gets whole lines at once."""
    if lines := list(lines):
        sys.stdout.write("\n".join(lines) + "\n")
        sys.stdout.flush()
