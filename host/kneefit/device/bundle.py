"""The exact files that go on a board."""

import functools
import hashlib
import json
import re
import subprocess
import tempfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import kneefit_core
import kneefit_fw
from kneefit import boards
from kneefit.device import boot_code, labels, layout, wifi
from kneefit.device.fuse import Trees, fuse, parse, reachable
from kneefit.device.shrink import shrink
from kneefit.errors import KneefitError
from kneefit.resources import ENTRY_POINTS
from kneefit_fw.crash import LABELS_FILE
from kneefit_fw.settings import BOARD_FILE, FORMAT

MANIFEST = "bundle.json"
BYTECODE = "bytecode"  # in place of an architecture: no native code at all
DEFAULT_ARCH = {"rp2040": "armv6m", "rp2350": "armv7m", "esp32": "xtensawin"}
ARCHS = ("armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp", "xtensawin", "rv32imc")

# Native code is twice as fast, but several times the size, lives in the heap, and does not
# notice Ctrl-C. So it is for arithmetic only, and never for a loop that waits.
NATIVE = frozenset({layout.PLAIN})
# The tuned twin of that module, for the one chip whose boot ROM it calls.
_TUNED = "kneefit_core/vectors/rp2040/"
_TUNED_FOR = ("rp2040", "armv6m")

_INSTALLED_TWICE = (
    "kneefit is installed both as source and compiled. Remove the folders lib/kneefit_core and "
    "lib/kneefit_fw (mpremote rm -r), and then install only one of the two"
)

_HOST_ONLY = "kneefit_core/old_paths"
_SIMULATION = "kneefit_fw/drivers/builtin"
# What the simulated panel never imports. An emulator takes a second for each kilobyte of a flash.
_DRIVERS = ("adc", "ads", "bus", "ds18b20", "ina", "ntc", "sensor", "stage")
_FOR_REAL_PANELS = frozenset(
    ["kneefit_fw/listener/__init__", "kneefit_fw/listener/monitor"]
    + [f"kneefit_fw/drivers/{name}" for name in _DRIVERS]
)


def build(board: Mapping[str, Any], arch: str | None = None) -> dict[str, bytes]:
    """Every file for this board, by its path there."""
    arch = arch or DEFAULT_ARCH[board["chip"]]
    files = compile_packages(board["chip"], arch, layout.drivers_of(board))
    files[BOARD_FILE] = _to_json({"board": board, "earlier_crc32": earlier_crc32(board)})
    for name in ("boot.py", "main.py"):
        files[name] = (ENTRY_POINTS / name).read_bytes()
    return _with_manifest(files | wifi.files(board), arch)


def build_library(chip: str, arch: str | None = None) -> dict[str, bytes]:
    """The packages alone, for other firmware. From `build`, a ramp would load the application."""
    arch = arch or DEFAULT_ARCH[chip]
    return _with_manifest(compile_packages(chip, arch), arch)


def _with_manifest(files: Mapping[str, bytes], arch: str) -> dict[str, bytes]:
    digests = {name: digest(content) for name, content in files.items()}
    manifest = {"version": kneefit_core.__version__, "arch": arch, "sha256": digests}
    return {**files, MANIFEST: _to_json(manifest)}


def earlier_crc32(board: Mapping[str, Any]) -> str | None:
    """Of the board.json that the first release wrote for these settings. Its arming holds."""
    earlier = boards.as_first_released(dict(board))
    return f"{zlib.crc32(_to_json({'board': earlier})):08x}" if earlier else None


def compile_packages(
    chip: str, arch: str | None = None, drivers: frozenset[str] | None = None
) -> dict[str, bytes]:
    """The two device packages as .mpy files under lib/.

    That is the whole library; or, given the `drivers` that a board loads, its application.
    """
    arch = arch or DEFAULT_ARCH[chip]
    if arch not in (*ARCHS, BYTECODE):
        raise KneefitError(f"no architecture {arch!r}: choose from {', '.join(ARCHS)}, {BYTECODE}")
    sources, table = _sources((chip, arch) == _TUNED_FOR, drivers)
    files = {f"lib/kneefit_fw/{LABELS_FILE}": table.encode()}
    for module, source in sources.items():
        native = arch if arch != BYTECODE and module in (*NATIVE, layout.TUNED) else None
        files[f"lib/{module}.mpy"] = compile_module(source, module, native)
    return files


@functools.cache
def _sources(tuned: bool, drivers: frozenset[str] | None) -> tuple[dict[str, str], str]:
    """Each module as the compiler gets it, fused and shrunk; and the table of their labels."""
    sources = {}
    for package in (kneefit_core, kneefit_fw):
        folder = Path(package.__path__[0])
        for path in sorted(folder.rglob("*.py")):
            module = path.relative_to(folder.parent).with_suffix("").as_posix()
            if module != _HOST_ONLY and (tuned or not module.startswith(_TUNED)):
                sources[module] = path.read_text(encoding="utf-8")
    unwanted = tuple(module.removesuffix("__init__") for module in layout.unwanted(drivers))
    trees = parse({m: text for m, text in sources.items() if not m.startswith(unwanted)})
    if drivers is not None:
        unused = _FOR_REAL_PANELS if _SIMULATION in drivers else ()
        trees = {name: trees[name] for name in sorted(reachable(trees, layout.ENTRY, unused))}
    fused = fuse(trees, layout.homes(trees, drivers), layout.OFFERED)
    shrunk = shrink(fused, layout.OFFERED, *([] if drivers is None else [_free_boot_code]))
    # A module with nothing left to offer goes, but a package needs its file.
    kept = {m: text for m, text in shrunk.items() if text != "pass" or m.endswith("__init__")}
    return _guard_against_source(kept), labels.table(fused)


def _free_boot_code(trees: Trees) -> None:
    boot_code.add_freeing(trees, layout.ENTRY, main="main", boot="_boot")


def _guard_against_source(sources: dict[str, str]) -> dict[str, str]:
    """MicroPython prefers a .py file, which has none of the short names, to the .mpy beside it.

    So each module asks the core for a mark that only the compiled one has. Failing that,
    MicroPython looks for a submodule of the same name, which says what to remove.
    """
    guarded = {m: f"from kneefit_core import _compiled\n{text}" for m, text in sources.items()}
    guarded["kneefit_core/__init__"] = f"_compiled = True\n{sources['kneefit_core/__init__']}"
    guarded["kneefit_core/_compiled"] = f"raise ImportError({_INSTALLED_TWICE!r})"
    return guarded


def mpy_version() -> tuple[int, int]:
    """The version and sub-version of .mpy files that the installed mpy-cross writes."""
    output = _mpy_cross("--version").communicate()[0]
    found = re.search(rb"mpy v(\d+)\.(\d+)", output)
    if not found:
        raise KneefitError("mpy-cross does not give its version: install it again")
    return int(found[1]), int(found[2])


def _mpy_cross(*options: str) -> "subprocess.Popen[bytes]":
    try:
        import mpy_cross
    except ImportError:
        raise KneefitError(
            "this needs the compiler mpy-cross: try pip install mpy-cross. There is none for a "
            "Pi Zero or for an ARM Python on Windows: bundle and flash from another computer"
        ) from None
    return mpy_cross.run(*options, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def write(files: Mapping[str, bytes], folder: Path) -> None:
    """Put a bundle in `folder`, replacing only what an earlier bundle wrote and nobody changed."""
    if folder.exists() and not folder.is_dir():
        raise KneefitError(f"{folder} is a file: name a folder")
    ours = _unchanged_files(folder)
    for name, content in files.items():
        path = folder / name
        if name not in ours and _is_in_the_way(path, content):
            raise KneefitError(
                f"{path} is not as a bundle left it, and would be overwritten: "
                "move it away, or name an empty folder. Nothing was written"
            )
    for name in ours - files.keys():
        (folder / name).unlink()
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if name in wifi.PASSWORD_FILES:
            (folder / name).touch(0o600)
        (folder / name).write_bytes(content)


def _is_in_the_way(path: Path, content: bytes) -> bool:
    if path.is_symlink() or path.is_dir():
        return True
    return path.exists() and path.read_bytes() != content


def _unchanged_files(folder: Path) -> set[str]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        listed = dict(manifest["sha256"]) if manifest["format"] == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError):
        listed = None
    if listed is None:
        return set()
    unchanged = {MANIFEST}
    for name, expected in listed.items():
        path = folder.resolve() / name
        inside = path.resolve() == path and path.is_relative_to(folder.resolve())
        if inside and path.is_file() and digest(path.read_bytes()) == expected:
            unchanged.add(name)
    return unchanged


def _to_json(content: dict[str, Any]) -> bytes:
    """Keys are sorted: arming holds only while the board file's bytes stay the same."""
    header = {"about": "kneefit: generated", "format": FORMAT}  # flash knows its own files by it
    return json.dumps({**header, **content}, sort_keys=True, indent=1).encode() + b"\n"


@functools.cache
def compile_module(source: str, module: str, arch: str | None) -> bytes:
    """Native code for `arch`, or bytecode. Line numbers go: once fused they match no source."""
    options = [f"-march={arch}"] if arch else []
    if arch and not module.startswith(_TUNED):  # assembler needs the architecture alone
        options += ["-X", "emit=native"]
    with tempfile.TemporaryDirectory() as scratch:
        path, compiled = Path(scratch, "module.py"), Path(scratch, "module.mpy")
        path.write_text(source, encoding="utf-8")
        options += ["-O3", "-s", f"{module}.py"]
        options += ["-o", str(compiled), str(path)]
        process = _mpy_cross(*options)
        output = process.communicate()[0].decode(errors="replace").strip()
        if process.returncode:
            raise KneefitError(f"mpy-cross cannot compile {module}.py: {output}")
        return compiled.read_bytes()
