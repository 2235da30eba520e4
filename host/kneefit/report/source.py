"""What the page is told of a panel that was judged from files, and not by a board."""

from dataclasses import dataclass, field
from datetime import datetime

from kneefit_core import Estimate


@dataclass(frozen=True)
class Found:
    """A curve, and what its knee gave. `time` is as its file has it.

    `panel` is the name that its file gives. `assumed` and `warnings` are the reader's.
    """

    file: str
    name: str | None
    time: datetime | None
    estimate: Estimate
    cause: str = ""  # why its file could not be read
    irradiance: float | None = None
    panel: str | None = None
    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Peers:
    """What the judge found when it was given like panels, traced that day, as this one's past.

    `scale` is this panel's length over theirs. `sentences` has one for each of `flags`, and under
    "" a note on the comparison. `watts` and `sizes` have those flags for which they are known.
    """

    names: list[str]
    date: datetime | None
    scale: float
    flags: list[str]
    sentences: dict[str, str]
    watts: dict[str, float] = field(default_factory=dict)
    sizes: dict[str, float] = field(default_factory=dict)
    alike: bool = True  # nothing sets it apart from them, not even short of a flag


@dataclass(frozen=True)
class Traced:
    """Every curve in order of time, the undated last; and how the files were read.

    `withheld` says why there is no verdict, if the curves cannot be of one panel.
    """

    curves: list[Found]
    warnings: list[str]
    assumed: list[str] = field(default_factory=list)
    peers: Peers | None = None
    withheld: str = ""


@dataclass(frozen=True)
class Logged:
    """A controller's own log. `knows_limits` is whether it tells when the battery was full."""

    files: list[str]
    step_s: float
    warnings: list[str]
    assumed: list[str]
    has_irradiance: bool
    knows_limits: bool
