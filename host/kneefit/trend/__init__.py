"""A panel's health from a tracer's dated curves or a controller's log, by a board's own judge.

Curves are read and fitted in `curves` and `knee`, sorted into panels by `naming` and `visits`, and
compared with each other in `peers`. `log` reads a controller's log.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from kneefit.curves import Curve, ReadOptions, find_files
from kneefit.errors import KneefitError
from kneefit.logs.replay import replay, replay_readings
from kneefit.logs.text import printable
from kneefit.report import Assessment, assess_history
from kneefit.report.source import Found, Logged, Peers, Traced
from kneefit.trend import remarks
from kneefit.trend.curves import examine, examine_files
from kneefit.trend.log.read import sort_files
from kneefit.trend.log.readings import Readings
from kneefit.trend.naming import by_panel
from kneefit.trend.peers import among_peers
from kneefit.trend.visits import in_order, why_not_one_panel
from kneefit_core.health.standing import Rating

__all__ = ["assess_curves", "assess_files", "assess_panels"]

_PAGES = (".html", ".htm")  # an earlier report may lie beside the curves
_NEITHER = "it holds neither a log nor an I-V curve"


def assess_curves(
    curves: Iterable[Curve], name: str | None = None, rating: Rating | None = None
) -> Assessment:
    """The verdict on one panel from its curves, in any order. `report.render` makes the page.

    A curve with no `time` is listed, and left out of the verdict.
    """
    return assess_found(list(map(examine, curves)), name, rating)


def assess_panels(curves: Iterable[Curve], rating: Rating | None = None) -> list[Assessment]:
    """The verdict on each panel among these curves, the worst first.

    Panels are told apart by `Curve.panel`, and by the names of their folders and files. Those that
    are alike and were traced together are compared with each other. `rating` is that of each.
    """
    return _worst_first(_of_panels(list(map(examine, curves)), rating))


def assess_files(
    paths: Iterable[str | Path],
    options: ReadOptions | None = None,
    rating: Rating | None = None,
    *,
    log_columns: Mapping[str, str] | None = None,
    are_logs: bool | None = None,
    jobs: int | None = 1,
) -> list[Assessment]:
    """What `kneefit trend` gives for these files and folders of curves or of controllers' logs.

    `log_columns` names a log's column for any of "time", "power", "state", "battery" and
    "irradiance". `are_logs` overrules what the files seem to be. With `jobs=None` long work
    spreads over the cores, and a script then needs the usual `if __name__ == "__main__":`.
    """
    options = options or ReadOptions()
    files = [path for path in find_files(paths) if path.suffix.lower() not in _PAGES]
    logs, refused = list[Readings](), dict[str, str]()
    if are_logs is not False:
        read = sort_files(files, options, log_columns or {}, bool(are_logs or log_columns))
        logs, refused, files = read.panels, read.refused, read.others
    found = examine_files(files, options, jobs) if files else []
    unread = {each.file: each.cause for each in found if each.estimate.status == "unreadable"}
    has_curves = any(each.estimate.status != "unreadable" for each in found)
    if logs and not any(each.estimate.status in ("ok", "shaded") for each in found):
        unread = {each.file: each.cause or _NEITHER for each in found}
        has_curves = False
    if not (logs or has_curves):
        causes = [": ".join(each) for each in (refused | unread).items()]
        raise KneefitError(printable(causes[0] if causes else "no curve was found", 2000))
    warnings = remarks.unreadable(refused if has_curves else refused | unread)
    panels = [_of_log(each, rating, warnings) for each in logs]
    return _worst_first(panels + (_of_panels(found, rating, warnings) if has_curves else []))


def assess_found(
    found: Sequence[Found],
    name: str | None = None,
    rating: Rating | None = None,
    *,
    peers: Peers | None = None,
    warnings: Sequence[str] = (),
    assumed: Sequence[str] = (),
) -> Assessment:
    """One panel, from curves that are fitted already."""
    dated = in_order(found)
    withheld = why_not_one_panel(dated)
    scans = [] if withheld else [(time, each.estimate, each.irradiance) for time, each in dated]
    history = replay(scans, name or _name([each.file for each in found]), rating=rating)
    read = [each for each in found if each.estimate.status != "unreadable"]
    source = Traced(
        [each for _, each in dated] + [each for each in found if not each.time],
        [*warnings, *remarks.warnings_of(found)],
        [*assumed, *remarks.assumed_of(read)],
        peers,
        withheld,
    )
    return assess_history(history, source, rating)


def _of_panels(
    found: Sequence[Found], rating: Rating | None, warnings: Sequence[str] = ()
) -> list[Assessment]:
    panels, assumed = by_panel(found)
    if len(panels) == 1:
        (name,) = panels
        return [assess_found(found, name, rating, warnings=warnings, assumed=assumed)]
    unread = {each.file: each.cause for each in found if each.estimate.status == "unreadable"}
    warnings = [*warnings, *remarks.unreadable(unread)]
    peers = among_peers(
        {n: own for n, own in panels.items() if not why_not_one_panel(in_order(own))}
    )
    return [
        assess_found(own, name, rating, peers=peers.get(name), warnings=warnings, assumed=assumed)
        for name, own in panels.items()
    ]


def _of_log(log: Readings, rating: Rating | None, warnings: Sequence[str]) -> Assessment:
    history = replay_readings(
        log.times_s,
        log.volts,
        log.amps,
        log.irradiance,
        limited=log.limited,
        name=log.name or _name(log.files),
        rating=rating,
    )
    if rating and (rating.p_mp or rating.v_oc or rating.i_sc):
        warnings = [
            *warnings,
            "The rating is not used, since only a curve can be compared with it.",
        ]
    source = Logged(
        list(log.files),
        log.step_s,
        [*warnings, *map(remarks.sentence, log.warnings)],
        list(map(remarks.sentence, log.assumed)),
        log.irradiance is not None,
        log.limited is not None,
    )
    return assess_history(history, source, rating)


def _worst_first(panels: list[Assessment]) -> list[Assessment]:
    return sorted(panels, key=lambda each: each.rank)


def _name(files: Sequence[str]) -> str:
    paths = set(map(Path, set(files)))
    if len(paths) == 1:
        return paths.pop().stem
    folders = {folder.resolve().name for folder in {path.parent for path in paths}}
    return folders.pop() if len(folders) == 1 else "Traced curves"
