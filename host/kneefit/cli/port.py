"""What the commands that talk to a board share: their options, and a display of progress."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import progress
from rich.console import Console

from kneefit.device.client import TIMEOUT_S, URL_TIMEOUT_S, Client
from kneefit.device.ports import find_port
from kneefit.errors import KneefitError, require
from kneefit.mqtt import client as mqtt_client
from kneefit.mqtt.broker import PASSWORD_VARIABLE, Address
from kneefit.mqtt.messages import check_prefix

_LINE_EVERY_S = 5

PortOption = Annotated[
    str | None,
    typer.Option(
        "--port",
        metavar="PORT",
        help="A serial port, or any pyserial URL such as socket://127.0.0.1:7000. "
        "By default, kneefit finds the board that is plugged in.",
    ),
]
YesOption = Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")]
TimeoutOption = Annotated[
    float | None,
    typer.Option(
        "--timeout",
        metavar="S",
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


def _broker_option(text: str, *names: str, metavar: str) -> Any:
    panel = "Through a broker, for a board with Wi-Fi"
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


BrokerOption = Annotated[
    str | None,
    _broker_option(
        "Ask through this MQTT broker instead of a cable. Write mqtts://HOST for TLS. The "
        f"time-out is then {mqtt_client.TIMEOUT_S:g} s, unless given.",
        "--broker",
        metavar="HOST:PORT",
    ),
]
IdOption = Annotated[
    str | None, _broker_option("The board's id, if several are online.", "--id", metavar="ID")
]
UsernameOption = Annotated[
    str | None,
    _broker_option(
        f"The login. Its password comes from {PASSWORD_VARIABLE}.", "--username", metavar="NAME"
    ),
]
CafileOption = Annotated[
    Path | None,
    _broker_option("Use TLS, and trust this certificate authority.", "--cafile", metavar="FILE"),
]
PrefixOption = Annotated[
    str | None,
    _broker_option('The start of the topics, if not "kneefit".', "--prefix", metavar="TEXT"),
]


def way_to_board(
    port: str | None,
    timeout_s: float | None,
    broker: str | None,
    board_id: str | None,
    username: str | None,
    cafile: Path | None,
    prefix: str | None,
) -> Callable[[], Client]:
    """What opens a connection to the board that these options name, by cable or by broker."""
    if broker is None:
        if (board_id, username, cafile, prefix) != (None, None, None, None):
            raise KneefitError("--id, --username, --cafile and --prefix need --broker")
        url = find_port(port)
        return lambda: Client(url, timeout_s)
    if port:
        raise KneefitError("give --port or --broker, not both")
    address = broker_address(broker, False, cafile, username)
    stem = "kneefit" if prefix is None else prefix
    check_prefix("--prefix", stem)
    return lambda: mqtt_client.BrokerClient(address, board_id, stem, timeout_s)


def broker_address(text: str, tls: bool, cafile: Path | None, username: str | None) -> Address:
    """From a command's options and the password in the environment."""
    require("paho.mqtt.client", "mqtt")
    address = Address.parse(text, tls, cafile, username, os.environ.get(PASSWORD_VARIABLE))
    if address.exposes_password:
        warning = f"warning: without TLS the password travels to {address} unencrypted"
        print(warning, file=sys.stderr, flush=True)
    return address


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
