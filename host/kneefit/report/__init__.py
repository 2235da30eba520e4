"""One self-contained HTML page on the health of some panels.

The report only draws and words what `kneefit_core.health` found. `figures` gathers that from a
history, `verdict` and `findings` put it into words, and `sections` and `charts` lay it out. It
adds only what a board cannot know: that the log is damaged, cut short or old.
"""

from pathlib import Path

from kneefit.logs.history import BoardHistory, load
from kneefit.logs.text import printable
from kneefit.report import charts, found, losses, wording
from kneefit.report.figures import measure
from kneefit.report.sections import Assessment, when
from kneefit.report.source import Logged, Traced
from kneefit.report.verdict import Level, judge
from kneefit_core import __version__
from kneefit_core.health.standing import Rating

__all__ = [
    "Assessment",
    "Level",
    "assess",
    "assess_history",
    "render",
    "write_page",
    "write_report",
]


def assess(log_dir: str | Path) -> list[Assessment]:
    """Each board in a folder that `kneefit logs` wrote, the worst first."""
    return sorted(map(assess_history, load(log_dir)), key=lambda each: each.rank)


def assess_history(
    history: BoardHistory, source: Traced | Logged | None = None, rating: Rating | None = None
) -> Assessment:
    """One panel. A history that was replayed from files has a `source`, and perhaps a `rating`."""
    figures = measure(history, source, rating)
    return Assessment(figures, judge(figures))


def render(boards: list[Assessment]) -> str:
    """The page. It has no script, and asks for nothing beyond itself."""
    import jinja2  # only a page needs it, and each worker process of `trend` imports this package

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        charts=charts,
        found=found,
        losses=losses,
        wording=wording,
        when=when,
        printable=printable,
        Level=Level,
        version=__version__,
    )
    return environment.get_template("page.html").render(boards=boards)


def write_report(log_dir: str | Path, out_path: str | Path) -> list[Assessment]:
    """Write the page for a folder of logs, and return what it says of each board."""
    boards = assess(log_dir)
    write_page(boards, out_path)
    return boards


def write_page(boards: list[Assessment], out_path: str | Path) -> None:
    page = render(boards)
    Path(out_path).parent.mkdir(parents=True, exist_ok=True)
    Path(out_path).write_text(page, encoding="utf-8")
