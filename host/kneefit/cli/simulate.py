"""`kneefit simulate`."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from kneefit.cli.bundle import load_board
from kneefit.errors import KneefitError
from kneefit.present import json_line
from kneefit.sim import show, sky
from kneefit.sim.hardware import IDEAL, Hardware, check_range, flag
from kneefit.sim.interpreter import RUNTIMES
from kneefit.sim.outcome import simulate
from kneefit.sim.own_board import with_board, with_broker
from kneefit.sim.plant import PANELS, SENSORS, Weather
from kneefit.sim.recordings import read_noise, read_weather
from kneefit.sim.scenario import BATTERIES, LAG_MS, LONGEST_S, Scenario, stretch
from kneefit.sim.serve import serve as serve_board

DEFAULT_MINUTES = 20
DEFAULT_HOUR = 10
MOST_ROWS = 40
FIRST = "Options"  # the group that the help shows first: what a newcomer needs


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


def _choice(panel: str, choices: Any, text: str = "", *names: str) -> Any:
    return _option(panel, f"{text} One of: {', '.join(choices)}.", *names, metavar="NAME")


def _with_hardware_options(command: Callable[..., None]) -> Callable[..., None]:
    """An option for each field of `Hardware`. The command gets those that are given as `parts`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        parts = {part.name: arguments.pop(part.name) for part in fields(Hardware)}
        command(
            **arguments, parts={name: value for name, value in parts.items() if value is not None}
        )

    signature = inspect.signature(command)
    parameters = [each for each in signature.parameters.values() if each.name != "parts"]
    for part in fields(Hardware):
        shown = str(part.default) if part.default else False
        option = _option(
            part.metadata["group"], part.metadata["help"], flag(part.name), show_default=shown
        )
        kind: Any = Annotated[part.type | None, option]  # type: ignore[operator]
        parameters.append(
            inspect.Parameter(
                part.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind
            )
        )
    # Typer builds a command's options from these two.
    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper


@_with_hardware_options
def command(
    sky_name: Annotated[
        str | None, _choice(FIRST, sky.SKIES, "The weather, which is cloudy by default.", "--sky")
    ] = None,
    minutes: Annotated[
        float | None,
        _option(FIRST, f"How long to simulate: {DEFAULT_MINUTES}, or all of a weather file."),
    ] = None,
    panel: Annotated[str, _choice(FIRST, PANELS, "The module.")] = "60-cell",
    added_ohms: Annotated[
        float, _option(FIRST, "Add this resistance in series, as a bad connector would.")
    ] = 0.0,
    shade: Annotated[
        str | None,
        _option(FIRST, "Give each substring this share of the irradiance.", metavar="1,1,0.3"),
    ] = None,
    serve: Annotated[
        int | None,
        _option(
            FIRST,
            "Act as a board on this port of 127.0.0.1, for kneefit status, logs and mqtt.",
            metavar="PORT",
        ),
    ] = None,
    as_json: Annotated[bool, _option(FIRST, "Print one JSON object.", "--json")] = False,
    start: Annotated[
        float | None,
        _option("The run", f"Start at this hour ({DEFAULT_HOUR}), or so many hours into a file."),
    ] = None,
    seed: Annotated[
        int, _option("The run", "It picks the clouds and the noise.", min=0, max=2**30)
    ] = 0,
    speed: Annotated[
        float, _option("The run", "With --serve, run so many times faster than real time.")
    ] = 1.0,
    ideal: Annotated[
        bool,
        _option("The run", "Use a panel of one diode, and a converter with no coil.", "--ideal"),
    ] = False,
    irradiance: Annotated[
        Path | None,
        _option("Measured weather", "Replay a table of time and W/m2.", metavar="FILE"),
    ] = None,
    column: Annotated[
        str | None, _option("Measured weather", "The irradiance column's heading or number.")
    ] = None,
    step: Annotated[
        float | None,
        _option("Measured weather", "Take the rows to be so many seconds apart."),
    ] = None,
    encoding: Annotated[
        str | None, _option("Measured weather", "The file's text encoding, such as cp1252.")
    ] = None,
    decimal: Annotated[
        str | None, _option("Measured weather", 'The file\'s decimal mark: "." or ",".')
    ] = None,
    period: Annotated[float, _option("Firmware", "The seconds between scans.")] = 120.0,
    sweep_period: Annotated[
        float | None, _option("Firmware", "The seconds between sweeps for shade; 0 for none.")
    ] = None,
    open_circuit: Annotated[
        bool, _option("Firmware", "Let each scan stop the converter to read Voc.")
    ] = True,
    tick_ms: Annotated[int, _option("Firmware", "The period of the control loop.")] = 20,
    runtime: Annotated[str, _choice("Firmware", RUNTIMES, "The Python that runs it.")] = "auto",
    battery: Annotated[str, _choice("Battery", BATTERIES, "The battery's state.")] = "charging",
    lag_ms: Annotated[
        float | None, _option("Converter", "Model no coil, only a lag with this time constant.")
    ] = None,
    sensor: Annotated[str, _choice("Sensor", SENSORS, "What measures the panel.")] = "ina228",
    noise: Annotated[
        Path | None, _option("Sensor", "Replay these raw readings as the noise.", metavar="FILE")
    ] = None,
    thermometer: Annotated[bool, _option("Sensor", "Measure the cells' temperature.")] = True,
    board: Annotated[
        str | None,
        _option("Your own board", "Run with the settings of this board file.", metavar="FILE"),
    ] = None,
    broker: Annotated[
        str | None,
        _option(
            "Your own board",
            "Act as a board with Wi-Fi, and publish to this MQTT broker until Ctrl-C.",
            metavar="HOST:PORT",
        ),
    ] = None,
    *,
    parts: dict[str, Any],
) -> None:
    """Run the firmware against a simulated panel and converter.

    It prints the firmware's estimates beside the truth. No option is needed.

    The first group has the usual options. The others describe your own hardware and its flaws.
    """
    check_range("--serve", serve or 0, 0, 65535)
    own = None if board is None else load_board(board)
    if serve is None and (broker is not None or (own and not own["stage"])):
        serve = 0  # there is no table of estimates to print for either
    if serve is not None and (as_json or runtime not in ("auto", "cpython")):
        raise KneefitError("--serve runs in CPython until Ctrl-C: leave out --json and --runtime")
    if serve is None and speed != 1:
        raise KneefitError("--speed needs --serve: any other run is as fast as it can be")
    if irradiance is not None:
        if sky_name is not None:
            raise KneefitError("give --irradiance or --sky, not both")
        if step is not None:
            check_range("--step", step, 0.001, 86_400)
        recording = read_weather(irradiance, column, step, encoding, decimal)
        weather, assumed = _measured(recording.weather, start, minutes), recording.assumed
    elif any(option is not None for option in (column, step, encoding, decimal)):
        raise KneefitError("--column, --step, --encoding and --decimal need --irradiance")
    else:
        weather, assumed = _generated(sky_name or "cloudy", start, minutes, seed), ()
    if lag_ms is not None and parts.setdefault("stage", "lag") != "lag":
        raise KneefitError("--lag-ms is for the converter with no coil: leave out --stage")
    scenario = Scenario(
        weather=weather,
        seconds=weather.times_s[-1],
        panel=panel,
        added_ohms=added_ohms,
        shade=_shares(shade),
        battery=battery,
        lag_ms=LAG_MS if lag_ms is None else lag_ms,
        sensor=sensor,
        noise=read_noise(noise) if noise else None,
        thermometer=thermometer,
        tick_ms=tick_ms,
        period_s=period,
        sweep_period_s=sweep_period,
        open_circuit=open_circuit,
        seed=seed,
        hardware=Hardware(**(IDEAL | parts if ideal else parts)),
    )
    other_controller = None
    if own:
        scenario = with_board(scenario, own)
        other_controller = scenario.other_controller()
        if serve is None and "network" in own:
            assumed = (*assumed, "no network: add --serve 0 to publish to the board file's broker")
    for sentence in () if as_json else assumed:
        print(f"assumed: {sentence}")
    if serve is not None:
        print("The firmware runs in CPython.")
        settings = scenario.board() if broker is None else with_broker(scenario.board(), broker)
        serve_board(
            scenario.plant(), settings, serve, speed=speed, other_controller=other_controller
        )
        return
    with show.progress("Simulating") as progress:
        outcome = simulate(scenario, runtime, progress)
    if as_json:
        print(json_line({**show.record(outcome), "assumed": assumed}))
    else:
        show.print_outcome(show.console(), outcome, MOST_ROWS)


def _generated(name: str, hour: float | None, minutes: float | None, seed: int) -> Weather:
    hour = DEFAULT_HOUR if hour is None else hour
    minutes = DEFAULT_MINUTES if minutes is None else minutes
    if name not in sky.SKIES:
        raise KneefitError(f"--sky must be one of {', '.join(sky.SKIES)}")
    check_range("--start", hour, 0, 24)
    check_range("--minutes", minutes, 1 / 60, LONGEST_S / 60)
    return sky.generate(name, hour, 60 * minutes, seed)


def _measured(weather: Weather, hours: float | None, minutes: float | None) -> Weather:
    start_s = 3600 * (hours or 0)
    left_s = weather.times_s[-1] - start_s
    if not (start_s >= 0 and left_s >= 1):
        raise KneefitError(
            f"the file covers {weather.times_s[-1] / 3600:.4g} hours, and a run needs a second of "
            "it after --start"
        )
    if minutes is not None:
        check_range("--minutes, for this file,", minutes, 1 / 60, left_s / 60)
    elif left_s > LONGEST_S:
        raise KneefitError(
            f"the file covers {left_s / 86_400:.1f} days, and a run at most "
            f"{LONGEST_S // 86_400}: choose a part with --start and --minutes"
        )
    return stretch(weather, start_s, left_s if minutes is None else 60 * minutes)


def _shares(text: str | None) -> tuple[float, ...]:
    try:
        return tuple(float(share) for share in text.split(",")) if text else ()
    except ValueError:
        raise KneefitError(f'--shade needs numbers such as 1,1,0.3, not "{text}"') from None
