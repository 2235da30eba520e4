"""Read a board file, ours or a user's, and refuse one that could not work or could do harm."""

import codecs
import os
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from kneefit.boards import inherited, keys, nameplate, rules, timing
from kneefit.boards.keys import Table
from kneefit.errors import KneefitError
from kneefit.resources import BOARDS

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_MAX_BYTES = 64 * 1024


def names() -> list[str]:
    """The boards that ship with kneefit."""
    return sorted(path.stem for path in BOARDS.glob("*.toml"))


def load(
    name_or_path: str | os.PathLike[str], warn: Callable[[str], object] = lambda warning: None
) -> Table:
    """A shipped board by its name, or a TOML file by its path, checked and with every default.

    Absent tables and values are None, so the result goes straight into JSON. The error for a bad
    file lists its problems, each under its key. `warn` gets each thing that will work, but
    perhaps not as the file's author expects.
    """
    path = _find(os.fspath(name_or_path), Path())
    own_keys: set[tuple[str, str]] = set()
    given = _read_with_bases(path, (), own_keys)
    problems: list[str] = []
    warnings: list[str] = []
    board = keys.fill(given, problems)
    if not problems:  # the rules compare values, so each must be sound by itself
        if "tick_ms" not in (given.get("control") or {}):
            board["control"]["tick_ms"] = timing.usual_tick_ms(board)
        warnings += inherited.give_way(board, own_keys)
        problems = rules.problems(board, given) or [*nameplate.problems(board)]
    if problems:
        lines = "".join(f"\n  {problem}" for problem in problems)
        raise KneefitError(f"{path} is not a usable board file:{lines}")
    for warning in (*warnings, *rules.warnings(board)):
        warn(warning)
    for name in keys.RATING:
        if board["panel"][name] is None:
            del board["panel"][name]
    for period, mark in keys.ADAPTIVE.items():
        board["control"][mark] = period not in (given.get("scan") or {})
    return board


def gate_pins(board: Mapping[str, Any]) -> list[int]:
    """The pins that must be low for the power stage to be off, in the order to drop them."""
    stage = board["stage"] or {}
    return [stage[key] for key in ("enable_pin", "backflow_pin") if stage.get(key) is not None]


def as_first_released(board: Table) -> Table | None:
    """What `load` gave for this file in the first release; None if it uses a later feature."""
    earlier = {
        name: dict(part) if isinstance(part, dict) else part for name, part in board.items()
    }
    for mark in keys.ADAPTIVE.values():
        earlier["control"].pop(mark, None)
    for table, name, key in keys.ADDED:
        if (earlier[table] or {}).pop(name, key.default) != key.default:
            return None
    return earlier


def _find(wanted: str, folder: Path) -> Path:
    if wanted in names():
        return BOARDS / f"{wanted}.toml"
    if os.path.isfile(folder / wanted):
        return folder / wanted
    raise KneefitError(
        f"{wanted!r} is neither a file nor one of the boards {', '.join(names())}"
        + keys.suggest(wanted, names())
    )


def _read_with_bases(
    path: Path, children: tuple[Path, ...], own_keys: set[tuple[str, str]]
) -> Table:
    """The keys of a file laid over those of the board that it extends.

    Each table and key that is in a user's file, and not in one of ours, joins `own_keys`.
    """
    if path.resolve() in children:
        raise KneefitError(f"{path}: extends: the files extend each other in a circle")
    own = {"name": path.stem} | _read(path)
    base = own.pop("extends", None)
    if path.parent != BOARDS:
        tables = {name: table for name, table in own.items() if isinstance(table, dict)}
        own_keys.update((name, key) for name, table in tables.items() for key in table)
    if base is None:
        return own
    if not isinstance(base, str):
        raise KneefitError(f"{path}: extends: must be a board's name or a path, in quotes")
    try:
        base_path = _find(base, path.parent)
    except KneefitError as error:
        raise KneefitError(f"{path}: extends: {error}") from None
    merged = _read_with_bases(base_path, (*children, path.resolve()), own_keys)
    for name, value in own.items():
        merged[name] = _overlay(merged.get(name), value)
    return merged


def _overlay(base: object, own: object) -> object:
    if not (isinstance(base, dict) and isinstance(own, dict)):
        return own
    if own.get("type", base.get("type")) != base.get("type"):
        return own  # another part: the old one's shunt or gains would be silently wrong
    return base | own


def _read(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise KneefitError(f"cannot read {path}: {error.strerror}") from error
    if len(raw) > _MAX_BYTES:
        raise KneefitError(f"{path} is over {_MAX_BYTES // 1024} KiB, so it is no board file")
    text = re.sub(r"\r\n?", "\n", _decode(path, raw))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise KneefitError(f"{path} is not valid TOML: {error}{_quote(text, error)}") from error


def _decode(path: Path, raw: bytes) -> str:
    """UTF-8, as TOML demands, or what a byte-order mark declares, as Windows editors write."""
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise KneefitError(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from error
    if "\0" in text:
        raise KneefitError(f"{path} is not UTF-8 text; save it as UTF-8")
    return text


def _quote(text: str, error: Exception) -> str:
    """The line that the parser stopped at, since its message does not name the key."""
    found = re.search(r"at line (\d+)", str(error))
    lines = text.rstrip("\n").split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1 if found else -1].strip()[:80]
    if keys.SECRET.search(line) or "@" in line:
        return "\n  that line is not shown: it may hold a password, which belongs in no board file"
    shown = line if line.isprintable() else ascii(line)
    if re.search(r"=\s*-?\d+,\d", line):
        return f"\n  {shown}\n  write numbers with a decimal point and no commas"
    if "\N{NO-BREAK SPACE}" in line:
        return f"\n  {shown}\n  it has a no-break space, as from a web page: type the line again"
    if "=" in line:
        return f'\n  {shown}\n  values look like "text", 0.5 or true: straight quotes, no units'
    return f"\n  {shown}"
