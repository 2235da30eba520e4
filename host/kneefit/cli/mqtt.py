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
        str, typer.Option(metavar="HOST:PORT", help="Port 1883, or 8883 with TLS, unless given.")
    ] = "localhost",
    username: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"The password comes from {PASSWORD_VARIABLE}."),
    ] = None,
    tls: Annotated[
        bool, typer.Option("--tls", help="Encrypt, and verify the broker's certificate.")
    ] = False,
    cafile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Use TLS, and trust this certificate authority."),
    ] = None,
    prefix: Annotated[str, typer.Option(help="The start of every topic.")] = "kneefit",
    discovery_prefix: Annotated[
        str, typer.Option(help='Home Assistant\'s; "" turns discovery off.')
    ] = "homeassistant",
    interval: Annotated[
        float, typer.Option(min=0.05, max=86400, help="Seconds between looks at the board.")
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
