"""Which files of a log carry each other on, and which are of different panels."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from kneefit.errors import KneefitError
from kneefit.trend.log.readings import HOUR_S, Readings, joined

_LEAST_RIVALS = 10  # rows at which two logs disagree, if they are of different panels
_A_DATE = re.compile(r"(19|20)\d\d([-_.t ]?\d\d){0,5}|\d\d([-_.]\d\d){2}(\d\d)?")


def by_panel(pieces: list[Readings]) -> Iterator[tuple[str, list[Readings]]]:
    """Files carry each other on, unless they disagree at the same times."""
    keys: list[Callable[[Path], str]] = [
        lambda path: "",
        lambda path: _A_DATE.sub("", path.stem).strip("-_. "),
        lambda path: path.resolve().parent.name,
        lambda path: path.stem,
        str,
    ]
    for key in keys:
        groups: dict[str, list[Readings]] = {}
        for piece in pieces:
            name = f"{key(Path(piece.files[0]))} {piece.name}".strip()
            groups.setdefault(name, []).append(piece)
        if not any(map(_has_rivals, groups.values())):
            break
    note = "files that disagree at the same times are taken for different panels"
    for name, own in groups.items():
        yield name, [own[0].noting(*[note] * (key is not keys[0])), *own[1:]]


def _has_rivals(pieces: list[Readings]) -> bool:
    spans = sorted((each.times_s.min(), each.times_s.max(), k) for k, each in enumerate(pieces))
    for place, (_, end_s, first) in enumerate(spans):
        for start_s, _, second in islice(spans, place + 1, None):
            if start_s >= end_s - HOUR_S:
                break
            if _disagree(joined("", [pieces[first]]), pieces[second]):
                return True
    return False


def _disagree(first: Readings, second: Readings) -> bool:
    """Whether most of the lit rows that both cover differ."""
    near = np.searchsorted(first.times_s, second.times_s).clip(max=len(first.times_s) - 1)
    both = (np.abs(first.times_s[near] - second.times_s) <= first.step_s) & (second.amps > 0)
    same = np.isclose(first.volts[near], second.volts, rtol=0.002)
    same &= np.isclose(first.amps[near], second.amps, rtol=0.002)
    return bool((both & ~same).sum() > max(_LEAST_RIVALS, 0.5 * both.sum()))


def check_is_one_panel(piece: Readings) -> None:
    if (piece.times_s[1:] > piece.times_s[:-1]).all() or piece.step_s <= 60:
        return
    order = np.argsort(piece.times_s, kind="stable")
    times_s, amps = piece.times_s[order], piece.amps[order]
    rivals = np.count_nonzero((times_s[1:] == times_s[:-1]) & (amps[1:] != amps[:-1]))
    if rivals > max(_LEAST_RIVALS, 0.25 * np.count_nonzero(amps)):
        raise KneefitError(
            "it has different readings for the same times, as of several "
            "panels; name the column that tells them apart with --panel-column"
        )
