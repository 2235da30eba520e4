"""The words of `kneefit fit` on what a curve shows of its panel."""

import re
from collections.abc import Iterator

from kneefit import reasons
from kneefit.flags import FLAGS
from kneefit.solvers.result import Fit

_UNSEEN = {  # where a board's words do not suit a curve
    "no_open_circuit": "the curve does not reach open circuit",
    "no_temperature": "a slightly weak panel looks like a hot one, so give --temp",
    "dim": "the irradiance is too low to compare the curve with a sound panel's",
    "no_rating": "it seems to be thin film, so give its label with --nameplate, --voc and --isc",
    "cell_count": "the voltage is too high for the label or the cell count, so check --cells and "
    "--voc; for a string, they are those of all its modules",
}


def findings(fit: Fit) -> Iterator[tuple[str, str]]:
    """A lead and a paragraph for each flag. With none, what limits the worth of that."""
    for name in fit.flags:
        lacks = FLAGS[name].unit.removeprefix("share of ")
        size = f"about {100 * fit.sizes[name]:.0f} % of a sound panel's {lacks} is missing"
        yield f"{name}: ", f"{size}. {what_to_check(name)}"
    for name, why in fit.unseen.items():
        yield f"not judged for {name}: ", _UNSEEN.get(why) or reasons.UNSURE.get(why, why)
    if not (fit.flags or fit.unseen):
        yield "", "no flag" + ", but:" * bool(fit.caveats)
        yield from (("  ", caveat) for caveat in fit.caveats)


def what_to_check(name: str) -> str:
    """The flag's advice, without what only the owner of a board can do."""
    return re.sub(r" [^.]*new-panel[^.]*\.", "", FLAGS[name].check)
