"""`kneefit compare`."""

import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from kneefit import present
from kneefit.cli.reading import (
    JobsOption,
    PlotOption,
    SchedulerOption,
    VocOption,
    with_reader_options,
)
from kneefit.curves import Curve, ReadOptions, find_files, read_curves
from kneefit.errors import KneefitError
from kneefit.logs import archive, history
from kneefit.logs.text import printable
from kneefit.solvers import workers
from kneefit.solvers.compare import logs, text, trials
from kneefit.solvers.compare.trials import Comparison, Plan
from kneefit.solvers.problem import Points
from kneefit.solvers.result import Fit

_MOST_PLOTTED = 3
_SCANS_A_TASK = 200


@with_reader_options
def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Curve files, folders of them, or retrieved logs."),
    ],
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="M", help="Show only this method. You may give several."),
    ] = None,
    window: Annotated[
        float,
        typer.Option(metavar="F", help="The window is the points above this share of peak power."),
    ] = 0.8,
    voc: VocOption = False,
    runs: Annotated[
        int, typer.Option(metavar="N", help="Run each random method N times, and show the spread.")
    ] = 1,
    seed: Annotated[int, typer.Option(metavar="N", help="The first run's seed.")] = 0,
    scans: Annotated[
        int, typer.Option(metavar="N", min=0, help="For a log, show its last N accepted scans.")
    ] = 1,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one JSON object for each row.")
    ] = False,
    plot: PlotOption = None,
    jobs: JobsOption = 1,
    scheduler: SchedulerOption = None,
    *,
    reader: ReadOptions,
) -> None:
    """Show the board's extractor beside the full solvers.

    A method that fails says so in its row, and does not stop the others.

    Exits with 1 for a refused curve or a board that disagrees, 2 for an unreadable file.
    """
    plan = Plan(list(dict.fromkeys(method or trials.every_method())), window, voc, runs, seed)
    if plot:
        from kneefit import plots  # matplotlib is slow to import

        plots.check_path(plot)
    output = _Output(plan, as_json)
    folders, files = _logs_and_files(files)
    curves = list(_read(files, reader, output))
    boards = [(folder, board) for folder in folders for board in history.load(folder)]
    tasks = len(curves) * len(plan.methods) + sum(len(board.scans) for _, board in boards)
    with workers.start(jobs, scheduler, tasks) as pool:
        _compare_curves(curves, pool, output)
        for folder, board in boards:
            _compare_board(folder, board, scans, pool, output)
    output.finish(plot)
    raise typer.Exit(output.exit_status)


@dataclass
class _Output:
    """Prints each comparison as it arrives, and keeps the first few for the picture."""

    plan: Plan
    as_json: bool
    exit_status: int = 0
    shown: int = 0
    started: bool = False
    to_draw: list[tuple[str, Comparison]] = field(default_factory=list)

    def fail(self, status: int) -> None:
        self.exit_status = max(self.exit_status, status)

    def section(self, title: str, lines: list[str]) -> None:
        if not self.as_json:
            print(*[""] * self.started, *text.wrap(title), *lines, sep="\n", flush=True)
            self.started = True

    def record(self, record: dict[str, Any]) -> None:
        if self.as_json:
            print(present.json_line(record), flush=True)

    def refuse(self, curve: Curve, cause: str = "") -> None:
        """A curve that the reader turned down, or a file that it could not read."""
        fit = Fit.refusal(curve.refusal or "unreadable", "edge", cause)
        self.section(curve.label, text.wrap(fit.reason, "  "))
        self.record({"file": curve.file, "curve": curve.name, "scope": "whole"} | _fields(fit))
        self.fail(2 if fit.status == "unreadable" else 1)

    def show(self, label: str, keys: dict[str, Any], notes: list[str], result: Comparison) -> None:
        self.section(label, [*notes, *text.tables(result, self.plan)])
        for record in _records(result, self.plan):
            self.record(keys | record)
        self.fail(result.optimum.status != "ok")
        self.shown += 1
        if len(self.to_draw) < _MOST_PLOTTED:
            self.to_draw.append((label.replace(keys["file"], Path(keys["file"]).name), result))

    def finish(self, plot: Path | None) -> None:
        if self.shown and not self.as_json:
            print("", *text.wrap(text.LEGEND, indent=0), sep="\n")
        if plot and self.to_draw:
            from kneefit.solvers.compare import picture

            picture.draw(self.to_draw, self.plan, plot)
            which = f" (the first {_MOST_PLOTTED} of {self.shown})" * (self.shown > _MOST_PLOTTED)
            print(f"Saved {plot}{which}", file=sys.stderr)
        elif plot:
            print(f"kneefit: nothing to draw, so {plot} was not written", file=sys.stderr)


def _records(comparison: Comparison, plan: Plan) -> Iterator[dict[str, Any]]:
    for scope in comparison.scopes:
        for trial in scope.trials:
            yield {
                "scope": scope.name,
                **_fields(trial.fit),
                "points": len(scope.points.volts),
                "p_mp_error_percent": trial.p_mp_error_percent,
                "time_s": trial.time_s,
                **({"spread": trial.spread()} if plan.runs > 1 else {}),
            }


def _fields(fit: Fit) -> dict[str, Any]:
    return fit.as_dict() | {
        "reason": None if fit.status == "ok" else fit.reason.partition(": ")[2]
    }


def _logs_and_files(paths: list[Path]) -> tuple[list[Path], list[Path]]:
    """The folders of logs, and the other files. Any file of a log stands for its board."""
    folders = [path for path in paths if history.is_log_folder(path)]
    files = []
    for path in find_files(path for path in paths if path not in folders):
        of_a_log = path.suffix == ".kfl" or path.name == archive.IDENTITY
        if of_a_log and history.is_log_folder(path.parent):
            folders.append(path.parent)
        else:
            files.append(path)
    return list(dict.fromkeys(folders)), files


def _read(paths: list[Path], options: ReadOptions, output: _Output) -> Iterator[Curve]:
    """The curves to compare. What the reader refuses is reported at once."""
    for path in paths:
        try:
            curves = read_curves(path, options)
        except KneefitError as error:
            print(f"kneefit: {printable(error, 2000)}", file=sys.stderr)
            output.refuse(Curve.unreadable(path), str(error).removeprefix(f"{path}: "))
            continue
        for curve in curves:
            if curve.refusal:
                output.refuse(curve)
            else:
                yield curve


def _compare_curves(curves: list[Curve], pool: workers.Workers, output: _Output) -> None:
    points = [Points(c.volts, c.amps, c.cells_in_series, c.cell_temp_c) for c in curves]
    for curve, result in zip(
        curves, trials.compare_curves(points, output.plan, pool), strict=True
    ):
        notes = text.wrap("; ".join(curve.assumed + result.optimum.assumed), "  assumed: ")
        warnings = curve.warnings + result.optimum.warnings
        notes += [line for each in warnings for line in text.wrap(each, "  warning: ")]
        keys = {"file": curve.file, "curve": curve.name, "warnings": warnings}
        output.show(curve.label, keys, notes, result)


def _compare_board(
    folder: Path, board: history.BoardHistory, count: int, pool: workers.Workers, output: _Output
) -> None:
    columns = board.scans.columns()
    accepted = np.flatnonzero((columns["status"] == "ok") & (columns["points"] > 0)).tolist()
    agreement = _check(board, accepted, pool)
    title = f"Board {board.name} ({board.board_id})" if board.name else f"Board {board.board_id}"
    keys: dict[str, Any] = {"file": str(folder), "board": board.board_id}
    agrees = agreement.agreeing == agreement.scans > 0
    lines = text.agreement_lines(agreement, len(board.scans))
    if board.damaged:
        lines += text.wrap(f"damaged stretches of the log: {len(board.damaged)}", "  left out: ")
    output.section(title, lines)
    output.record(
        keys | {"scope": "log", "agrees": agrees if accepted else None} | asdict(agreement)
    )
    output.fail(not agrees)
    latest = [board.scans[index] for index in accepted[max(len(accepted) - count, 0) :]]
    results = pool.map(logs.compare_scan, (scan.estimate for scan in latest), output.plan)
    with workers.Progress(len(latest), "scans") as meter:
        for scan, result in zip(latest, results, strict=True):
            when = f"{scan.time:%Y-%m-%d %H:%M:%S} UTC" if scan.time else f"{scan.uptime_s} s"
            name = f"boot {scan.boot}, {when}"
            meter.clear()
            output.show(
                f"{board.name or board.board_id}: {name}", keys | {"curve": name}, [], result
            )
            meter.advance()


def _check(board: history.BoardHistory, rows: list[int], pool: workers.Workers) -> logs.Agreement:
    total = logs.Agreement()
    starts = range(0, len(rows), _SCANS_A_TASK)
    parts = ([board.scans[row].estimate for row in rows[k : k + _SCANS_A_TASK]] for k in starts)
    with workers.Progress(len(rows), "scans") as meter:
        for part in pool.map(logs.check, parts):
            total.merge(part)
            meter.advance(part.scans)
    return total
