"""What the commands that talk to a board share: their options, and a display of progress."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer
from rich import progress
from rich.console import Console

from kneefit.device.client import TIMEOUT_S, URL_TIMEOUT_S
from kneefit.errors import KneefitError

_LINE_EVERY_S = 5

PortOption = Annotated[
    str | None,
    typer.Option(
        "--port",
        help="A serial port, or any pyserial URL such as socket://127.0.0.1:7000. "
        "By default, kneefit finds the board that is plugged in.",
    ),
]
TimeoutOption = Annotated[
    float | None,
    typer.Option(
        "--timeout",
        help=f"Give up after so many seconds of silence. The default is {TIMEOUT_S:g}, or "
        f"{URL_TIMEOUT_S:g} on a URL.",
    ),
]


def confirm(warning: str, question: str, yes: bool, outcome: str) -> None:
    """Print a warning, and end the command unless `yes` is set or the user agrees."""
    print(warning, file=sys.stderr)
    if yes:
        return
    if not sys.stdin.isatty():
        raise KneefitError(f"{outcome}: there is no terminal to ask on, so add --yes")
    if not typer.confirm(question, err=True):
        print("Nothing was changed.")
        raise typer.Exit(1)


@contextmanager
def showing_progress(verb: str) -> Iterator[Callable[[int, int], None]]:
    """Takes the bytes done and in all. A bar on a terminal; elsewhere a line now and then."""
    console = Console(stderr=True)
    if console.is_terminal:
        columns = progress.BarColumn(), progress.DownloadColumn(), progress.TimeRemainingColumn()
        with progress.Progress(verb, *columns, console=console, transient=True) as bar:
            task = bar.add_task("", total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    shown = -float("inf")

    def line(done: int, total: int) -> None:
        nonlocal shown
        if total and time.monotonic() - shown >= _LINE_EVERY_S:
            shown = time.monotonic()
            print(f"{verb}: {done:,} of {total:,} bytes", file=sys.stderr)

    yield line
