"""The `kneefit` command. Each subcommand is the function `command` in the module of its name."""

import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from kneefit.cli.usage import PlainCommand, PlainGroup
from kneefit.errors import KneefitError
from kneefit_core import __version__

COMMANDS = {
    "demo": "Without hardware",
    "simulate": "Without hardware",
    "fit": "Curves",
    "trend": "Curves",
    "compare": "Curves",
    "datasheet": "Curves",
    "bundle": "Boards",
    "flash": "Boards",
    "arm": "Boards",
    "disarm": "Boards",
    "status": "Boards",
    "logs": "Boards",
    "new-panel": "Boards",
    "report": "Logs",
    "export": "Logs",
    "mqtt": "Logs",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"kneefit {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Tell whether a solar panel is sound, from a board, a controller's log or I-V curves.

    To see it work with no hardware, run kneefit demo. Every command takes -h.
    """


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"cannot use {error.filename}: {error.strerror}"
    return str(error)


def main(argv: Sequence[str] | None = None) -> None:
    """Run a command and exit: 0 if all is well, 1 after a refusal, 2 if the call cannot work."""
    args = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a pipe's encoding may lack ± or a file's name
            stream.reconfigure(errors="replace")
    app = typer.Typer(
        cls=PlainGroup,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    # Importing only the command that was asked for keeps start-up short.
    for name in args[:1] if args and args[0] in COMMANDS else COMMANDS:
        module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
        parser = getattr(module, "Command", PlainCommand)
        app.command(name, cls=parser, rich_help_panel=COMMANDS[name])(module.command)
    try:
        # Left to read sys.argv itself, typer expands *.csv, which no shell does on Windows.
        app(None if argv is None else args, prog_name="kneefit")
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (KneefitError, OSError) as error:
        print(f"kneefit: {_describe(error)}", file=sys.stderr)
        sys.exit(2)
