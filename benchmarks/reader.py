"""The reader: time and memory against size, how soon it refuses, and a long fuzz.

Run as `python -m benchmarks.reader [scale] [limits] [fuzz]`. Times are CPU time.
"""

import random
import resource
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from kneefit.curves import limits, read_curves, read_files
from kneefit.errors import KneefitError

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.curve_files import mutated, panel, rows

FUZZ_FILES = 20_000
SMALL_FILES = 1_000


def measure(path: Path) -> tuple[str, float, float]:
    """What came of reading a file, the seconds that it took, and the process's peak MiB."""
    start = time.process_time()
    try:
        outcome = f"{len(read_curves(path)):,} curves"
    except KneefitError as error:
        outcome = str(error).removeprefix(f"{path}: ").split(";")[0]
    peak_mib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return outcome, time.process_time() - start, peak_mib


def report(what: str, path: Path) -> None:
    with ProcessPoolExecutor(1) as fresh:
        outcome, seconds, peak_mib = fresh.submit(measure, path).result()
    size_mib = path.stat().st_size / 2**20
    print(f"{what}, {size_mib:.1f} MiB: {outcome}; {seconds:.2f} s, {peak_mib:.0f} MiB of memory")


def repeat(path: Path, head: str, piece: str, count: int) -> Path:
    with path.open("w") as file:
        file.write(head)
        file.writelines(piece.replace("@", str(number)) for number in range(count))
    return path


def scale(path: Path) -> None:
    curve = rows("@,{v},{i}", *panel(56))
    for count in (1_000, 10_000, 100_000):
        report("curves of 56 points", repeat(path, "curve,V,I\n", curve, count))
    folder = path.with_name("folder")
    folder.mkdir()
    points = "V,I\n" + rows("{v},{i}", *panel(56))
    for k in range(SMALL_FILES):
        date = f"{1 + k % 28}/{1 + k // 28 % 12}/{2020 + k // 336}"
        settings = f"Module,Roof\nDate,{date}\nTime,13:05\nIrradiance (W/m2),900\n"
        (folder / f"{k}.csv").write_text(settings + points)
    start = time.process_time()
    count = sum(curve.time is not None for curve in read_files([folder]))
    print(f"{count:,} dated files of one curve: {time.process_time() - start:.2f} s")


def past_limits(path: Path) -> None:
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    report("a large file", path)
    report("one line", repeat(path, "", "1," * 500, 100_000))
    report("words", repeat(path, "", "no numbers on this line\n", 4_000_000))
    report("empty lines", repeat(path, "", "\n" * 1000, 100_000))
    report("one curve", repeat(path, "V,I\n", "@.5,1.25\n", 8_000_000))
    report("JSON", repeat(path, "", '{"V": @, "I": 1}\n', 4_000_000))
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("xl/workbook.xml", "w") as member,
    ):
        member.writelines([b" " * 2**20] * 500)
    report("a workbook that unpacks to 500 MiB", path)


def fuzz(path: Path) -> None:
    """Any exception but the reader's own ends the run."""
    rng, slowest_s, read = random.Random(0), 0.0, 0
    for _ in range(FUZZ_FILES):
        path.write_bytes(mutated(rng))
        outcome, seconds, _ = measure(path)
        slowest_s, read = max(slowest_s, seconds), read + outcome.endswith(" curves")
    print(f"{FUZZ_FILES:,} damaged files: {read:,} read, no crash, slowest {slowest_s:.2f} s")


PARTS: dict[str, Callable[[Path], None]] = {"scale": scale, "limits": past_limits, "fuzz": fuzz}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](Path(scratch, "curves.csv"))
