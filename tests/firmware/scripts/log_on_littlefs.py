"""The logbook on MicroPython's own littlefs, over a flash in RAM with a Pico's geometry."""

import os
import random

import vfs

from kneefit_core import Estimate, records
from kneefit_fw.logbook import Logbook
from kneefit_fw.logbook.segments import parse_name

BLOCK = 4096
FOLDER = "/flash/log"


class Flash:
    def __init__(self, blocks, image=None):
        self.data = bytearray(image or b"\xff" * (blocks * BLOCK))
        self.erases = [0] * blocks
        self.journal = None  # (address, bytes) of each erase and write
        self.broken = False

    def readblocks(self, block, buffer, offset=0):
        start = block * BLOCK + offset
        if not 0 <= start <= len(self.data) - len(buffer):
            return -5
        buffer[:] = memoryview(self.data)[start : start + len(buffer)]
        return 0

    def writeblocks(self, block, buffer, offset=0):
        if self.broken or not 0 <= block < len(self.erases):
            return -5
        start = block * BLOCK + offset
        self.data[start : start + len(buffer)] = buffer
        if self.journal is not None:
            self.journal.append((start, bytes(buffer)))
        return 0

    def ioctl(self, request, block):
        if request == 6:
            self.erases[block % len(self.erases)] += 1
            return self.writeblocks(block, b"\xff" * BLOCK)
        return {4: len(self.erases), 5: BLOCK}.get(request, 0)

    def mount(self, format=False):
        try:
            vfs.umount("/flash")
        except OSError:
            pass
        if format:
            vfs.VfsLfs2.mkfs(self, progsize=256)
        vfs.mount(vfs.VfsLfs2(self, progsize=256), "/flash")
        return self


class Board:
    """A logbook and its clock."""

    def __init__(self, **options):
        self.logbook = Logbook(FOLDER, **options)
        self.now_ms = 0
        self.logbook.tick(0)

    def wait(self, seconds, ticks=3, quiet=True):
        self.now_ms = (self.now_ms + 1000 * seconds) % 2**30
        for _ in range(ticks):
            self.logbook.tick(self.now_ms, quiet)


def scan(number):
    estimate = Estimate()
    estimate.volts = [number + point / 16 for point in range(16)]
    estimate.amps = [point / 3 for point in range(16)]
    estimate.times_ms = list(range(0, 320, 20))
    return estimate


def day(number, size=34):
    return ("day %d " % number * 30).encode()[:size]


def on_flash():
    """By stream, the sound records in order; and the number of other bytes."""
    found = {name: [] for name in records.STREAMS}
    damaged = 0
    names = os.listdir(FOLDER) if "log" in os.listdir("/flash") else []
    for parts, name in sorted((parse_name(name), name) for name in names if parse_name(name)):
        with open(FOLDER + "/" + name, "rb") as file:
            data = file.read()
        sound = [data[start:end] for start, end in records.spans(data)]
        found[parts[0]] += sound
        damaged += len(data) - sum(map(len, sound))
    return found, damaged


def sequences(found):
    return [records.header(record)[4] for record in found]


def fill(name):
    """Take all the room with other files, a block each."""
    os.mkdir("/flash/" + name)
    count = 0
    try:
        while True:
            with open("/flash/%s/%d" % (name, count), "wb") as file:
                file.write(bytes(BLOCK))
            count += 1
    except OSError:
        pass


def free(name):
    for file in os.listdir("/flash/" + name):
        os.remove("/flash/%s/%s" % (name, file))


def _life(flash):
    """Two boots, with every kind of write. After each step: writes so far, and what is safe."""
    steps = [(0, on_flash()[0], 0, None)]
    for boot in range(2):
        board = Board(ring_bytes=2 * 16384)
        logbook = board.logbook
        for number in range(boot * 75, boot * 75 + 75):
            steps.append((len(flash.journal), on_flash()[0], logbook.boot, logbook.baseline))
            logbook.add_scan(scan(number))
            if number % 12 == 0:
                logbook.add_day(day(number))
            if number % 40 == 3:
                logbook.add_baseline(day(number, 83))
                logbook.add_fault("fault_%d" % number)
            board.wait(120, ticks=6)
    steps.append((len(flash.journal), on_flash()[0], logbook.boot, logbook.baseline))
    return steps


def _check_after_cut(before, after):
    found, damaged = on_flash()
    assert not damaged, "damage"
    for name in records.STREAMS:
        safe = [record for record in before[1][name] if record in after[1][name]]
        assert all(record in found[name] for record in safe), "lost " + name
        assert len(set(found[name])) == len(found[name]), "repeated " + name
    logbook = Logbook(FOLDER, 2 * 16384)
    assert logbook.boot > before[2], "boot count"
    assert logbook.baseline in (before[3], after[3]), "baseline"
    logbook.add_scan(scan(0))
    logbook.add_day(day(0))
    assert logbook.flush(), "cannot write"
    for name, stream in on_flash()[0].items():
        numbers = sequences(stream)
        assert numbers == list(range(min(numbers + [1 << 29]), max(numbers + [0]) + 1)), name


def cut_power(blocks):
    """Cut before each erase and write, and half way through each."""
    flash = Flash(blocks).mount(format=True)
    image = bytearray(flash.data)
    flash.journal = []
    steps = _life(flash)
    failures = []
    step = 0
    for done, (start, data) in enumerate(flash.journal):
        while steps[step + 1][0] <= done:
            step += 1
        for part in (0, len(data) // 2):
            image[start : start + part] = data[:part]
            try:
                Flash(blocks, image).mount()
                _check_after_cut(steps[step], steps[step + 1])
            except (AssertionError, OSError) as error:
                failures.append([done, part, repr(error)])
        image[start : start + len(data)] = data
    kept = sequences(steps[-1][1]["scans"])
    return {"cuts": 2 * len(flash.journal), "failures": failures, "oldest_scan": kept[0]}


def _written(blocks, scans):
    flash = Flash(blocks).mount(format=True)
    logbook = Logbook(FOLDER)
    for number in range(scans):
        logbook.add_scan(scan(number))
        logbook.add_day(day(number))
        logbook.flush()
    logbook.add_baseline(b"baseline")
    logbook.flush()
    return flash


def flip_in_records(seed):
    """Each byte of a scan and of a day in turn. Counts how each flip turned out."""
    random.seed(seed)
    flash = _written(24, 20)
    whole = on_flash()[0]
    outcomes = {}
    for name in ("scans", "days"):
        record = whole[name][7]
        image = bytes(flash.data)
        copies = list(_occurrences(image, record))
        for offset in range(len(record)):
            copy = Flash(24, image)
            mask = random.randint(1, 255)
            for at in copies:  # the live one, and stale ones from earlier appends
                copy.data[at + offset] ^= mask
            copy.mount()
            found, damaged = on_flash()
            lost = [r for stream in whole for r in whole[stream] if r not in found[stream]]
            logbook = Logbook(FOLDER)
            outcome = (lost == [record], damaged == len(record), logbook.streams[0].sequence)
            outcomes[repr(outcome)] = outcomes.get(repr(outcome), 0) + 1
    return outcomes


def _occurrences(image, record):
    at = image.find(record)
    while at >= 0:
        yield at
        at = image.find(record, at + 1)


def flip_anywhere(seed):
    """littlefs's own structures too. Whatever is lost, the logbook must not raise."""
    random.seed(seed)
    image = bytes(_written(24, 20).data)
    outcomes = {"unmountable": 0, "logging": 0, "failed": 0}
    for _ in range(400):
        flash = Flash(24, image)
        for _ in range(4):
            block = random.randrange(24)
            flash.data[block * BLOCK + random.randrange(random.choice((8, BLOCK)))] ^= 0x10
        try:
            flash.mount()
        except OSError:
            outcomes["unmountable"] += 1
            continue
        board = Board()
        board.logbook.add_scan(scan(0))
        board.logbook.add_day(day(0))
        board.wait(600)
        outcomes["failed" if board.logbook.error else "logging"] += 1
    return outcomes


def _summary(board):
    found, damaged = on_flash()
    summary = {name: sequences(stream) for name, stream in found.items()}
    summary["damaged"] = damaged
    summary["error"] = board.logbook.error
    summary["ram_bytes"] = sum(stream.unflushed_bytes for stream in board.logbook.streams)
    return summary


def _run(board, scans, scans_a_day=10):
    for number in range(scans):
        board.logbook.add_scan(scan(number))
        if number % scans_a_day == 0:
            board.logbook.add_day(day(number))
        board.wait(120)
    board.logbook.flush()
    return _summary(board)


def fill_disk(blocks):
    """Other files take all the room: first beside the scans, then in their place."""
    Flash(blocks).mount(format=True)
    board = Board()
    stages = [_run(board, 200)]
    fill("first")
    stages.append(_run(board, 200))
    for round in range(12):
        try:
            fill("more%d" % round)
        except OSError:
            pass
        summary = _run(board, 20)
    stages.append(summary)
    board = Board()  # a boot on the full disk
    stages.append(_run(board, 40))
    free("first")
    stages.append(_run(board, 40))
    return stages


def no_room(blocks):
    """Other files have taken everything before the log has even a folder."""
    Flash(blocks).mount(format=True)
    fill("other")
    board = Board()
    stages = [_run(board, 100)]
    free("other")
    return stages + [_run(board, 1)]


def no_room_for_scans(blocks):
    """A day of scans that fit nowhere, with none to drop. Counts the writes that it costs."""
    flash = Flash(blocks).mount(format=True)
    board = Board()
    fill("other")
    for number in range(3):
        board.logbook.add_scan(scan(number))
    flash.journal = []
    for _ in range(720):
        board.wait(120, ticks=1)
    return {"error": board.logbook.error, "writes": len(flash.journal)}


def break_flash(blocks):
    flash = Flash(blocks).mount(format=True)
    board = Board()
    stages = [_run(board, 20)]
    flash.broken = True
    stages.append(_run(board, 100))
    flash.broken = False
    stages.append(_run(board, 5))
    return stages


def wear(plan):
    """Years of days, of which the last `busy_days` have their scans. Counts those days' erases."""
    flash = Flash(plan["blocks"]).mount(format=True)
    for folder in plan["folders"]:
        os.mkdir("/flash/" + folder)
    for name, size in sorted(plan["firmware"].items()):
        with open("/flash/" + name, "wb") as file:
            file.write(bytes(size))
    board = Board()
    logbook = board.logbook
    for number in range(plan["days"]):
        busy = number >= plan["days"] - plan["busy_days"]
        if not busy:
            flash.erases = [0] * plan["blocks"]
        # Before the busy days, a write a month fills the flash just as well, and far sooner.
        monthly = number % 30 == 0
        scans = plan["scans_a_day"] if busy else 15 * monthly
        logbook.add_fault("flapping")
        for count in range(scans):
            logbook.add_scan(scan(count))
            if count % 15 == 14:
                logbook.keep("health", bytes(plan.get("state_bytes", 630)))
            board.wait(120, quiet=busy)
        logbook.add_day(day(number, plan["day_bytes"]))
        if number % plan.get("baseline_days", 180) == 0:
            logbook.add_baseline(bytes(plan.get("state_bytes", 488)))
        board.wait(86400 - 120 * scans, ticks=8, quiet=busy or monthly)
    logbook.flush()
    found = on_flash()[0]
    kinds = [records.header(record)[1] for record in found["days"]]
    return {
        "days": kinds.count(records.DAY),
        "scans": len(found["scans"]),
        "faults": len(found["events"]),
        "faults_dropped": sequences(found["events"])[0],
        "error": logbook.error,
        "erases": sum(flash.erases),
        "worst_block": max(flash.erases),
    }


def main(payload):
    name, argument = payload
    return globals()[name](argument)
