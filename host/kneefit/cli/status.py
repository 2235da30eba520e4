"""`kneefit status`."""

import contextlib
import time
from collections.abc import Callable, Generator, Iterator
from datetime import datetime, timedelta
from typing import Annotated, Any, TypeGuard

import typer
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from kneefit import present
from kneefit.cli import health_rows
from kneefit.cli.announcing import announcing_rows
from kneefit.cli.port import (
    BrokerOption,
    CafileOption,
    IdOption,
    PortOption,
    PrefixOption,
    TimeoutOption,
    UsernameOption,
    way_to_board,
)
from kneefit.device.client import Client
from kneefit.errors import KneefitError
from kneefit.logs.entries import Scan, utc
from kneefit.logs.text import LOG_ERRORS, printable, title
from kneefit.reasons import explain, explain_wait

Snapshot = tuple[dict[str, Any], list[Scan]]

_SHOWN = (
    *("p_mp", "v_mp", "i_mp", "v_oc"),
    *("resistance_series", "resistance_effective", "resistance_shunt", "nNsVth", "n"),
)
_READINGS = {
    "Panel": (("volts", "V"), ("amps", "A"), ("watts", "W"), ("cell_temp_c", "C")),
    "Output": (("out_volts", "V"), ("out_amps", "A")),
    "Converter": (("board_temp_c", "C"),),
}
_KNOWN = {key for pairs in _READINGS.values() for key, _ in pairs} | {
    *("id", "name", "version", "boot", "uptime_s", "utc_s", "log", "network", "indicator"),
    *("state", "reason", "armed", "simulated", "faults"),
    *("waiting", "glitches", "today_wh", "energy_wh", *health_rows.KEYS),
}


def command(
    port: PortOption = None,
    watch: Annotated[bool, typer.Option("--watch", help="Keep showing it until Ctrl-C.")] = False,
    interval: Annotated[
        float,
        typer.Option(
            min=0, max=86400, metavar="S", help="The seconds between updates of --watch."
        ),
    ] = 1.0,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the status as one line of JSON.")
    ] = False,
    timeout: TimeoutOption = None,
    broker: BrokerOption = None,
    board_id: IdOption = None,
    username: UsernameOption = None,
    cafile: CafileOption = None,
    prefix: PrefixOption = None,
) -> None:
    """Show a board's verdict on its panel, its state, its faults and its latest estimate.

    The board goes on tracking.
    """
    connect = way_to_board(port, timeout, broker, board_id, username, cafile, prefix)
    console = Console(highlight=False)
    if not watch:
        with connect() as client:
            _print(console, (client.status(), client.latest()), as_json)
        return
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        live = console.is_terminal and not as_json and stack.enter_context(Live(console=console))
        for news in stack.enter_context(contextlib.closing(_follow(connect, interval))):
            if live:
                live.update(Text(news) if isinstance(news, str) else _table(*news))
            elif isinstance(news, str):
                Console(stderr=True).print(Text(news))
            else:
                _print(console, news, as_json)
                if not as_json:
                    console.line()


def _follow(
    connect: Callable[[], Client], interval_s: float
) -> Generator[Snapshot | str, None, None]:
    """Snapshots; and once the board has answered, a message whenever it is lost."""
    seen = lost = False
    while True:
        try:
            with connect() as client:
                while True:
                    yield client.status(), client.latest()
                    seen, lost = True, False
                    time.sleep(interval_s)
        except KneefitError as error:
            if not seen:
                raise
            if not lost:
                yield f"Waiting for the board: {error}"
            lost = True
            time.sleep(max(interval_s, 0.5))


def _print(console: Console, snapshot: Snapshot, as_json: bool) -> None:
    status, scans = snapshot
    if not as_json:
        console.print(_table(status, scans))
        return
    latest: dict[str, Any] = {"estimate": None, "refusal": None}
    for scan in scans:
        when = {"uptime_s": scan.uptime_s, "time": _iso(scan.time)}
        if scan.estimate.status == "ok":
            latest["estimate"] = present.fields(scan.estimate) | when
        else:
            latest["refusal"] = {"status": scan.estimate.status} | when
    print(present.json_line(status | {"time": _iso(_clock(status))} | latest), flush=True)


def _table(status: dict[str, Any], scans: list[Scan]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text in (*_board_rows(status), *_scan_rows(status, scans)):
        table.add_row(Text(printable(label, 24)), Text(printable(text, 400)))
    return table


def _board_rows(status: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Board", f"{title(status)}, kneefit {status.get('version')}"
    yield from health_rows.health_rows(status)
    state = str(status.get("state"))
    if status.get("reason") not in (None, state):
        state += f" ({explain(str(status['reason']))})"
    if status.get("armed") is False:
        state += "; `kneefit arm` lets the power stage switch"
    yield "State", state
    yield (
        "Faults",
        _words(status.get("faults")) + " in the board itself" * (not status.get("faults")),
    )
    readings = dict(status)
    if _is_number(status.get("volts")) and _is_number(status.get("amps")):
        readings["watts"] = status["volts"] * status["amps"]
    for label, pairs in _READINGS.items():
        shown = [
            f"{round(readings[k], 3) + 0:.4g} {unit}"
            for k, unit in pairs
            if _is_number(readings.get(k))
        ]
        if shown:
            yield label, "  ".join(shown)
    if _is_number(status.get("today_wh")) and _is_number(status.get("energy_wh")):
        yield (
            "Energy",
            f"{status['today_wh']:,.0f} Wh today, {status['energy_wh'] / 1e3:,.1f} kWh in all",
        )
    if status.get("glitches"):
        yield "Glitches", f"{status['glitches']} wild readings or bus errors, ridden through"
    yield "Running", f"{_duration(status.get('uptime_s'))}, boot {status.get('boot')}"
    yield "Clock", _iso(_clock(status)) or "not set in this boot; `kneefit logs` sets it, by cable"
    yield from announcing_rows(status)
    if isinstance(log := status.get("log"), dict):
        error = log.get("error") and f"NOT LOGGING: {LOG_ERRORS.get(str(log['error']), 'failed')}"
        yield "Log", error or f"working; scans so far: {log.get('scans')}"
    for key in sorted(status.keys() - _KNOWN):
        yield key, str(status[key])


def _scan_rows(status: dict[str, Any], scans: list[Scan]) -> Iterator[tuple[str, str]]:
    if status.get("waiting"):
        yield "Scan waits", explain_wait(str(status["waiting"]))
    if not any(scan.estimate.status == "ok" for scan in scans):
        yield "Estimate", "none yet in this boot"
    for scan in scans:
        estimate, now_s = scan.estimate, status.get("uptime_s")
        ago = f"{_duration(now_s - scan.uptime_s if _is_number(now_s) else None)} ago"
        if estimate.status != "ok":
            yield "Last scan", f"{ago}, refused as {explain(estimate.status)}"
            continue
        yield "Estimate", f"{ago}, from {len(estimate.volts)} points; {present.INTERVAL_NOTE}"
        for name in _SHOWN:
            if (text := present.quantity(estimate, name)) != "-":
                yield "  " + present.label(estimate, name), text


def _is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, int | float) and abs(value) < 1e12


def _words(words: Any) -> str:
    if not words:
        return "none"
    return "; ".join(
        explain(str(word)) for word in (words if isinstance(words, list) else [words])
    )


def _duration(seconds: Any) -> str:
    if not _is_number(seconds):
        return "an unknown time"
    whole_s = max(0, int(seconds))
    return f"{whole_s} s" if whole_s < 120 else str(timedelta(seconds=whole_s))


def _clock(status: dict[str, Any]) -> datetime | None:
    utc_s = status.get("utc_s")
    return utc(utc_s) if isinstance(utc_s, int) and utc_s < 2**32 else None


def _iso(moment: datetime | None) -> str | None:
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ") if moment else None
