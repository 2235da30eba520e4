"""Sort curves into panels: by what their files say, and by the names of folders and files."""

import calendar
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from kneefit.curves.labels import fold
from kneefit.report.source import Found

_MONTH = "|".join(f"{name}|{name[:3]}" for name in calendar.month_name[1:])
_WHEN = re.compile(
    r"(?<![a-z\d])((19|20)\d\d([-_. ]?\d\d?){0,2}"
    r"|\d\d?[-_.]\d\d?[-_.](19|20)?\d\d|\d\d[01]\d[0-3]\d)"
    r"([-_t ]{1,2}\d\d([-_.:h]?\d\d){1,2}z?)?(?!\d)"
    rf"|(?<![a-z])(\d\d?[-_ ]?)?({_MONTH})(?![a-z])",
    re.IGNORECASE,
)
_A_PANEL = re.compile(
    r"(?<![a-z])(string|strang|str|panel|module?|mod|array|mppt|input|inverter|inv|pv)"
    r"([ _#-]*[a-z]?\d+([.-]\d\d?(?!\d))*[a-z]?|[ _-]+[a-z])(?![a-z\d])",
    re.IGNORECASE,
)
# Words for an occasion, or for a part of the data, and never for a panel.
_AN_OCCASION = re.compile(
    r"(^\d+ (st |nd |rd |th )?)?"
    r"\b(visit|before|after|pre|post|initial|final|first|last|baseline|new|old|aged|fresh|run|"
    r"re(test|pair|peat)\w*|test|batch|part|round|stage|step|cycles?|commission\w*|inspection|"
    r"days?|weeks?|months?|years?|q|spring|summer|autumn|fall|winter|morning|noon|afternoon|"
    r"evening|am|pm|sunny|cloudy|clean\w*|dirty|wash\w*|soiled|hot|cold|fwd|rev|forward|reverse|"
    r"light|dark|raw|copy|data|curves?|sweeps?|traces?|scans?|iv|exports?|measurements?)\b"
    r"( (\d+|[a-z])\b)*"
)
_ONE_VISIT = timedelta(days=4)
_MOST_PANELS = 500  # with one curve each
_UNNAMED = "no name"


def by_panel(found: Sequence[Found]) -> tuple[dict[str, list[Found]], list[str]]:
    """The curves of each panel, and what was assumed. A lone panel's name may be ""."""
    read = [each for each in found if each.estimate.status != "unreadable"]
    paths = {file: Path(file).absolute() for file in {each.file for each in read}}
    folders = _below_the_common_one({path.parent for path in paths.values()})
    depth = max(map(len, folders.values()), default=0)
    columns, assumed = [], []
    for level in range(depth):
        names = [(*folders[paths[each.file].parent], *[""] * depth)[level] for each in read]
        labels = list(map(_label, names))
        if _are_panels(read, labels):
            columns.append(labels)
            assumed.append(f"Folders such as {max(labels)} are taken for different panels.")
        elif len(set(labels)) > 1:
            assumed.append(
                f"Folders such as {max(names)} are taken for visits to one panel. If they are "
                "different panels, call them panel-1, panel-2 and so on."
            )
    stated = [each.panel or "" for each in read]
    in_names = _in_file_names(read, [paths[each.file].stem for each in read])
    if in_names and len(set(zip(stated, in_names, strict=True))) > len(set(stated)):
        columns.append(in_names)
        assumed.append(f"Files named like {max(in_names)} are taken for different panels.")
    if len(set(stated)) > 1 or not columns:
        columns.append(stated)
    panels: dict[str, list[Found]] = defaultdict(list)
    for each, *parts in zip(read, *columns, strict=True):
        panels[" ".join(dict.fromkeys(filter(None, parts)))].append(each)
    if len(panels) > 1 and "" in panels:
        panels[_UNNAMED] += panels.pop("")
    return dict(panels) or {"": []}, assumed


def _below_the_common_one(folders: set[Path]) -> dict[Path, tuple[str, ...]]:
    levels = zip(*(folder.parts for folder in folders), strict=False)
    shared = next((k for k, names in enumerate(levels) if len(set(names)) > 1), None)
    if shared is None:
        shared = min((len(folder.parts) for folder in folders), default=0)
    return {folder: folder.parts[shared:] for folder in folders}


@lru_cache(maxsize=1024)
def _label(name: str) -> str:
    """What a name says of the panel: "roof" of "2024-05-01 roof", and nothing of "visit 2"."""
    rest = _WHEN.sub(" ", name).strip("-_. ")
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", fold(rest)))
    if _AN_OCCASION.search(words):
        own = " ".join(match[0] for match in _A_PANEL.finditer(name))
        return own or " ".join(_AN_OCCASION.sub("", words).split())
    return rest or " ".join(match[0] for match in _A_PANEL.finditer(name))


def _are_panels(found: Sequence[Found], labels: list[str]) -> bool:
    """Visits follow each other, and are brief. Panels are traced together, or again and again."""
    names = set(labels) - {""}
    if len(names) < 2:
        return False
    if all(map(_A_PANEL.search, names)):
        return True
    times = defaultdict(list)
    for each, label in zip(found, labels, strict=True):
        if each.time:
            times[label].append(each.time.replace(tzinfo=None))
    spans = sorted((min(each), max(each)) for each in times.values())
    if all(name.isdigit() for name in names):  # they may be months, or days
        return any(start < end for (_, end), (start, _) in pairwise(spans)) and len(names) < 100
    together = (start - end < _ONE_VISIT / 2 for (_, end), (start, _) in pairwise(spans))
    return len(spans) < 2 or any(together) or all(end - start > _ONE_VISIT for start, end in spans)


def _in_file_names(found: Sequence[Found], stems: list[str]) -> list[str] | None:
    """A name such as string03, or words such as east and west that come back at later visits."""
    of_stem = {stem: _label(stem) for stem in set(stems)}
    named = {
        stem: " ".join(match[0] for match in _A_PANEL.finditer(label))
        for stem, label in of_stem.items()
    }
    if len(names := set(named.values()) - {""}) > 1:
        # panel_001, panel_002 and so on may only count the curves of one panel.
        days = {each.time.date() for each in found if each.time}
        is_a_count = len(names) == len(found) and not 2 * len(days) <= len(names) <= _MOST_PANELS
        return None if is_a_count else [named[stem] for stem in stems]
    words = {stem: " ".join(re.findall(r"[^\W\d_]+", label)) for stem, label in of_stem.items()}
    labels = [words[stem] for stem in stems]
    dates: dict[str, set[date]] = defaultdict(set)
    for each, label in zip(found, labels, strict=True):
        dates[label] |= {each.time.date()} if each.time else set()
    shared = set.intersection(*dates.values()) if len(dates) > 1 and "" not in dates else set()
    return labels if len(shared) > 1 else None
