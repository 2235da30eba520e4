"""What the readers assumed and warned of, as sentences, each said once."""

from collections.abc import Iterable, Sequence

from kneefit.curves.notes import Notes
from kneefit.logs.text import printable
from kneefit.report import wording
from kneefit.report.source import Found

_MOST_WARNINGS = 5
_MOST_ASSUMED = 12


def sentence(note: str) -> str:
    text = printable(note.replace("\xa0", " "), 500)
    return f"{text[:1].upper()}{text[1:]}."


def assumed_of(found: Sequence[Found]) -> list[str]:
    return _counted((each.assumed for each in found), _MOST_ASSUMED)


def warnings_of(found: Sequence[Found]) -> list[str]:
    unread = {each.file: each.cause for each in found if each.estimate.status == "unreadable"}
    read = [each for each in found if each.estimate.status != "unreadable"]
    warnings = unreadable(unread)
    if undated := sum(not each.time for each in read):
        warnings.append(
            f"No time was found for {wording.counted(undated, 'curve')}, which the history "
            "leaves out. It can stand in a column, in the settings above the points, in the "
            "file's name (2024-05-31_1200.csv), or in a table given with --conditions."
        )
    return warnings + _counted((each.warnings for each in read), _MOST_WARNINGS)


def unreadable(causes: dict[str, str]) -> list[str]:
    warnings = [
        printable(f"{file} could not be read: {cause}.", 600)
        for file, cause in list(causes.items())[:_MOST_WARNINGS]
    ]
    if len(causes) > _MOST_WARNINGS:
        warnings.append(f"Nor could {wording.counted(len(causes) - _MOST_WARNINGS, 'more file')}.")
    return warnings


def _counted(of_each: Iterable[tuple[str, ...]], most: int) -> list[str]:
    notes = Notes(alike=True)
    for own in of_each:
        notes.add(own)
    found = list(map(sentence, notes))
    more = f"There are {len(found) - most} more of these, which kneefit fit lists."
    return found if len(found) <= most + 1 else [*found[:most], more]
