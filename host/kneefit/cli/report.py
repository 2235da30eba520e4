"""`kneefit report`."""

import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from kneefit import present, replacing
from kneefit.report import Assessment, output, write_report

PAGE = "report.html"


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that kneefit logs wrote.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="PAGE", help="The page to write.", show_default=f"DIR/{PAGE}"
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object for each board.")
    ] = False,
) -> None:
    """Write a web page on how each panel is doing. It works offline and on a phone."""
    page = checked_page(out or folder / PAGE)
    boards = write_report(folder, page)
    if len(boards) > 1 and not as_json:
        print(*output.overview_lines(boards), "", sep="\n")
    for board in boards:
        announce(board, as_json)
    print(f"Wrote {page}", file=sys.stderr if as_json else sys.stdout)


def checked_page(path: Path) -> Path:
    """Where a page may be written without harm to any other kind of file."""
    page = path / PAGE if path.is_dir() else path
    replacing.check_replaceable(page, replacing.PAGE)
    return page


def say(lines: Iterable[str]) -> None:
    """Wrap for a person. A pipe gets each sentence on one line, where grep can find it."""
    if sys.stdout.isatty():
        lines = output.wrapped(lines, shutil.get_terminal_size().columns)
    print(*lines, sep="\n")


def announce(board: Assessment, as_json: bool) -> None:
    if not as_json:
        say(output.lines(board))
        return
    print(present.json_line(output.record(board)))
    for line in output.warning_lines(board):  # whoever pipes the JSON should still see these
        print(f"{board.name}: {line}", file=sys.stderr)
