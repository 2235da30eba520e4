"""`kneefit logs`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from kneefit.cli.port import (
    BrokerOption,
    CafileOption,
    PortOption,
    PrefixOption,
    TimeoutOption,
    UsernameOption,
    showing_progress,
    way_to_board,
)
from kneefit.device.client import NoAnswer
from kneefit.device.retrieve import Retrieved, import_folder, retrieve
from kneefit.errors import KneefitError
from kneefit.logs.text import LOG_ERRORS, printable, title

_UNDATED = (
    "The board's clock is not set, and cannot be set through a broker, so the records of this "
    "boot have no dates. Give the board a time_server under [network]."
)


def command(
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="The folder for the logs. Each board gets a subfolder."),
    ],
    port: PortOption = None,
    clock: Annotated[
        bool, typer.Option(help="Over a cable, set the board's clock to this computer's.")
    ] = True,
    copy: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="DIR", help="Read a copy of a board's /log folder instead of a port."
        ),
    ] = None,
    board_id: Annotated[
        str | None,
        typer.Option(
            "--id",
            metavar="ID",
            help="The board's id: with --from, or with --broker if several are online.",
        ),
    ] = None,
    timeout: TimeoutOption = None,
    broker: BrokerOption = None,
    username: UsernameOption = None,
    cafile: CafileOption = None,
    prefix: PrefixOption = None,
) -> None:
    """Fetch what is new in a board's log, while it goes on tracking. Nothing is deleted."""
    if copy or (board_id and broker is None):
        if not (copy and board_id) or port or broker:
            raise KneefitError("--from and --id go together, and without --port or --broker")
        _report(import_folder(copy, out, board_id))
        return
    with way_to_board(port, timeout, broker, board_id, username, cafile, prefix)() as client:
        if broker is not None:
            if client.status().get("utc_s") is None:
                print(_UNDATED, file=sys.stderr)
        elif clock and not client.set_clock():
            print("This computer's date is wrong, so the board's was not set.", file=sys.stderr)
        try:
            with showing_progress("Fetching") as show:
                result = retrieve(client, out, show)
        except NoAnswer as error:
            raise NoAnswer(f"{error}. What arrived is kept: run this again to go on") from error
    _report(result)


def _report(result: Retrieved) -> None:
    kinds = ("scans", "days", "baselines", "faults")
    new = ", ".join(_count(result.added[kind], kind) for kind in kinds if result.added[kind])
    board = title({"id": result.board_id, "name": result.name})
    print(f"{board}: {'fetched ' + new if new else 'nothing new'}. The log is in {result.folder}")
    if result.new_log:
        print("The board has started a new log, as after a wipe. The earlier one is kept too.")
    if result.added["damaged"]:
        places = _count(result.added["damaged"], "places")
        print(f"The board's log is damaged in {places}. The records around are sound.")
    for stream, missing in result.missing.items():
        if missing:
            cause = "damaged, or " * bool(result.added["damaged"]) + "dropped for lack of room"
            print(f"Gap: {_count(missing, stream)} could not be fetched ({cause}).")
    if result.crash:
        print(f"The firmware has met an error: {result.crash}.")
    if result.log_error:
        error = printable(result.log_error)
        print(f"The board is not logging: {LOG_ERRORS.get(error, error)}.")


def _count(number: int, plural: str) -> str:
    return f"{number:,} {plural[:-1] if number == 1 else plural}"
