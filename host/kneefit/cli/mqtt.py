"""`kneefit mqtt`."""

import contextlib
import sys
import threading
from pathlib import Path
from typing import Annotated

import typer

from kneefit.cli.port import PortOption, TimeoutOption, broker_address
from kneefit.device.ports import find_port
from kneefit.mqtt.bridge import Bridge, Settings
from kneefit.mqtt.broker import PASSWORD_VARIABLE
from kneefit.mqtt.messages import check_prefix
from kneefit.mqtt.meter import state_folder


def command(
    port: PortOption = None,
    broker: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT", help="The broker. Its port is 1883 by default, or 8883 with TLS."
        ),
    ] = "localhost",
    username: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help=f"The login. Its password comes from {PASSWORD_VARIABLE}."
        ),
    ] = None,
    tls: Annotated[
        bool, typer.Option("--tls", help="Encrypt, and verify the broker's certificate.")
    ] = False,
    cafile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Use TLS, and trust this certificate authority."),
    ] = None,
    prefix: Annotated[
        str, typer.Option(metavar="TEXT", help="The start of every topic.")
    ] = "kneefit",
    discovery_prefix: Annotated[
        str,
        typer.Option(
            metavar="TEXT", help='Where Home Assistant looks for devices; "" turns that off.'
        ),
    ] = "homeassistant",
    interval: Annotated[
        float,
        typer.Option(min=0.05, max=86400, metavar="S", help="The seconds between two messages."),
    ] = 10.0,
    timeout: TimeoutOption = None,
) -> None:
    """Publish a board's state and estimates to an MQTT broker, until Ctrl-C."""
    address = broker_address(broker, tls, cafile, username)
    check_prefix("--prefix", prefix)
    if discovery_prefix:
        check_prefix("--discovery-prefix", discovery_prefix)
    url = find_port(port)
    settings = Settings(
        url, address, prefix, discovery_prefix or None, interval, timeout, state_folder()
    )
    with contextlib.suppress(KeyboardInterrupt):
        Bridge(settings, _say).run(threading.Event())


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
