"""Install a bundle on a board, in an order that is safe to interrupt at any point."""

import base64
import contextlib
import re
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from serial.tools import list_ports

import kneefit_fw
from kneefit import boards
from kneefit.device import bundle, remote, wifi
from kneefit.device.client import TIMEOUT_S, URL_TIMEOUT_S, Client
from kneefit.errors import KneefitError
from kneefit.logs.text import printable
from kneefit_fw.settings import ARMED_FILE, BOARD_FILE

OLDEST_MICROPYTHON = (1, 23, 0)

# By the number in bits 13:10 of sys.implementation._mpy.
_ARCHS = {
    4: "armv6m",
    5: "armv7m",
    6: "armv7em",
    7: "armv7emsp",
    8: "armv7emdp",
    10: "xtensawin",
    11: "rv32imc",
}
# These run the same port of MicroPython as the ESP32, but have other pins.
_ESP32_RELATIVE = "ESP32[-_ ]?([SCHP][0-9]+)"
_ROOT_FILES = [BOARD_FILE, "boot.py", bundle.MANIFEST, "main.py", *wifi.FILES]
_INSTALLER = Path(__file__).with_name("installer.py")
_WATCHDOG = Path(kneefit_fw.__path__[0], "drivers", "watchdog.py")
_BATCH_BYTES = 12_000  # of files in one script, which the board holds in RAM several times over
_PATIENCE = 8  # time-outs, for a step in which the board works and says nothing


@dataclass
class Survey:
    """What is on the board before a flash."""

    about: dict[str, Any] = field(default_factory=dict)
    checksums: dict[str, int] = field(default_factory=dict)
    foreign: list[str] = field(default_factory=list)


class Flasher:
    """One flash of one board. `say` gets a line for the user, `progress` (done, total) bytes."""

    def __init__(
        self,
        board: Mapping[str, Any],
        port: str,
        timeout_s: float | None = None,
        say: Callable[[str], object] = print,
        progress: Callable[[int, int], object] = lambda done, total: None,
    ) -> None:
        if timeout_s is None:
            timeout_s = URL_TIMEOUT_S if "://" in port else TIMEOUT_S
        if not 0 < timeout_s < 1e6:
            raise KneefitError("the time-out must be more than 0 seconds, and finite")
        self._board, self._port, self._timeout_s = board, port, timeout_s
        self._say, self._progress = say, progress
        self._platform = "esp32" if board["chip"] == "esp32" else "rp2"

    def run(self) -> dict[str, Any]:
        """Flash, and return the status that the new firmware gives."""
        wifi.files(self._board)  # a password that cannot be right must not stop the board
        serial_number = _serial_numbers().get(self._port)
        remote.wait_for_prompt(self._port, self._timeout_s)
        survey = self._survey()
        for note in wifi.notes(
            self._board, frozenset(survey.checksums).difference(survey.foreign)
        ):
            self._say(note)
        for name in wifi.kept(self._board):
            survey.checksums.pop(name, None)
        try:
            files = bundle.build(self._board, self._choose_arch(survey.about))
            changed = _changed(files, survey)
            _check_room(files, changed, survey)
        except KneefitError:
            # A program of someone else's may have been left switching, with nothing in control.
            with contextlib.suppress(KneefitError):
                list(self._run([remote.RESET]))
            raise
        self._install(files, changed, survey)
        self._say("Restarting the board")
        return self._confirm(serial_number)

    def _run(self, steps: list[str]) -> Iterator[dict[str, Any]]:
        return remote.run(self._port, steps, _PATIENCE * self._timeout_s)

    def _stop_steps(self) -> list[str]:
        """The gate, then the watchdog; whatever was running, but only on this kind of board."""
        pins = boards.gate_pins(self._board)
        gate = (
            f"import os, re, sys, machine\nours = sys.platform == {self._platform!r}\n"
            "name = getattr(sys.implementation, '_machine', '').split(' with ')[-1].upper()\n"
            f"ours = ours and not re.search({_ESP32_RELATIVE!r}, name)\n"
            f"for pin in {pins} * ours: machine.Pin(pin, machine.Pin.OUT, value=0)\n"
            f"ours = ours and sys.implementation.version[:3] >= {OLDEST_MICROPYTHON}\n"
            "if ours: os.chdir('/')"
        )
        return [gate, remote.minify(_WATCHDOG) + "\nif ours: release()"]

    def _survey(self) -> Survey:
        survey = Survey()
        script = remote.minify(_INSTALLER) + f"\nidentify()\nif ours: survey({_ROOT_FILES})"
        try:
            for report in self._run([*self._stop_steps(), script]):
                if "found" not in report:
                    survey.about.update(report)
                    continue
                survey.checksums[report["found"]] = report["crc32"]
                if report["foreign"]:
                    survey.foreign.append(report["found"])
        except remote.RemoteError as error:
            raise KneefitError(
                f"cannot examine the board on {self._port}: {error}. Nothing on it was changed, "
                "but its program has stopped: reset it, and try again"
            ) from error
        return survey

    def _choose_arch(self, about: Mapping[str, Any]) -> str:
        machine, chip = printable(about["machine"]), self._board["chip"]
        version = ".".join(map(str, about["version"]))
        self._say(f"Found MicroPython {version} on {machine}, at {self._port}")
        if about["platform"] == self._platform and tuple(about["version"]) < OLDEST_MICROPYTHON:
            oldest = ".".join(map(str, OLDEST_MICROPYTHON))
            raise KneefitError(
                f"the board has MicroPython {version}, and kneefit needs {oldest} or later: "
                "install a newer one from micropython.org/download"
            )
        found = _chip_name(machine)
        if about["platform"] != self._platform or found != chip.upper():
            advice = "choose another --board or --port"
            if found.startswith("ESP32-"):
                advice = f"kneefit supports only the original ESP32, not the {found}"
            raise KneefitError(
                f"{self._board['name']} is for the {chip.upper()}, but {self._port} is "
                f"{machine}: {advice}"
            )
        major, minor = bundle.mpy_version()
        if about["mpy"] & 0xFF != major:
            raise KneefitError(
                f"MicroPython {version} loads .mpy version {about['mpy'] & 0xFF}, and the "
                f"installed mpy-cross writes {major}: install the mpy-cross of that release"
            )
        arch = _ARCHS.get(about["mpy"] >> 10 & 0xF)
        if arch is None or about["mpy"] >> 8 & 3 != minor:
            self._say("It cannot load this mpy-cross's native code; fits will take twice as long")
            return bundle.BYTECODE
        return arch

    def _install(self, files: Mapping[str, bytes], changed: list[str], survey: Survey) -> None:
        """Without main.py nothing starts, so it goes first and comes back last."""
        installer = remote.minify(_INSTALLER)
        steps = self._stop_steps()
        if survey.foreign:
            steps.append(installer + "".join(f"\nset_aside({n!r})" for n in survey.foreign))
        if changed:
            unwanted = ["main.py", *sorted(survey.checksums.keys() - files.keys())]
            upgraded = f"{survey.checksums.get(BOARD_FILE, 0):08x}" == bundle.earlier_crc32(
                self._board
            )
            if BOARD_FILE in changed and not upgraded:
                unwanted.append(ARMED_FILE)
            folders = {str(parent) for name in changed for parent in PurePosixPath(name).parents}
            prepare = f"\nprepare({unwanted}, {sorted(folders - {'.'})})"
            steps += [remote.SOFT_RESET, installer + prepare, *_unpack_steps(files, changed)]
        done, total = 0, sum(len(files[name]) for name in changed)
        try:
            for report in self._run([*steps, remote.RESET]):
                if "kept" in report:
                    self._say(f"Kept the board's own {report['kept']} as {report['backup']}")
                elif "copied" in report:
                    done += len(files[report["copied"]])
                    self._progress(done, total)
        except remote.RemoteError as error:
            raise KneefitError(
                f"the flash did not finish: {error}. The gate is off and the logs are kept: "
                "check the cable, and run the same command again"
            ) from error
        self._say(f"Copied {len(changed)} of {len(files)} files, and verified all")

    def _confirm(self, serial_number: str | None) -> dict[str, Any]:
        """A reset takes the port away for a while, and may bring it back under another name."""
        deadline = time.monotonic() + _PATIENCE * self._timeout_s
        while True:
            time.sleep(min(1.0, self._timeout_s / 4))
            if serial_number and _serial_numbers().get(self._port) != serial_number:
                renamed = [p for p, number in _serial_numbers().items() if number == serial_number]
                self._port = renamed[0] if len(renamed) == 1 else self._port
            try:
                with Client(self._port, self._timeout_s) as client:
                    if not client.set_clock():
                        self._say("This computer's clock is wrong, so the board's was not set")
                    status = client.status()
                    if status.get("simulated"):
                        self._show_first_estimate(client)
                    if "network" in status:
                        self._say(wifi.await_network(client))
                    return status
            except KneefitError as error:
                if time.monotonic() > deadline:
                    raise KneefitError(
                        "the files are in place, but the firmware does not answer. Unplug the "
                        "board, plug it in and run kneefit status; if that fails, run mpremote "
                        f"and press Ctrl-D to see why it does not start ({error})"
                    ) from error

    def _show_first_estimate(self, client: Client) -> None:
        """The simulated panel is always in the sun, so it can prove the whole chain."""
        self._say("The firmware answers; waiting for its first scan")
        deadline = time.monotonic() + _PATIENCE * self._timeout_s
        while time.monotonic() < deadline:
            time.sleep(self._timeout_s / 20)
            for scan in client.latest():
                if scan.estimate.status == "ok":
                    self._say(f"First scan of the simulated panel: {scan.estimate!r}")
                    return
        self._say("No scan of the simulated panel was accepted yet: see kneefit status")


def _chip_name(machine: str) -> str:
    """The chip in a name such as "Generic ESP32S3 module with ESP32S3", as its maker spells it."""
    name = machine.split(" with ")[-1].upper()
    relative = re.search(_ESP32_RELATIVE, name)
    if relative:
        return f"ESP32-{relative[1]}"
    known = re.search(r"ESP32|RP2\d{3}", name)
    return known[0] if known else name


def _serial_numbers() -> dict[str, str | None]:
    return {info.device: info.serial_number for info in list_ports.comports()}


def _changed(files: Mapping[str, bytes], survey: Survey) -> list[str]:
    """What to copy, in order: the two files that hold the gate off first, and main.py last."""
    stale = survey.checksums.keys() - files.keys()
    names = {name for name in files if survey.checksums.get(name) != zlib.crc32(files[name])}
    if not (names or stale):
        return []
    order = {BOARD_FILE: 0, "boot.py": 1, bundle.MANIFEST: 3, "main.py": 4}
    return sorted(names | {"main.py"}, key=lambda name: (order.get(name, 2), name))


def _check_room(files: Mapping[str, bytes], changed: list[str], survey: Survey) -> None:
    """A file that replaces another needs room only while it is copied."""
    block_bytes = survey.about["block_bytes"]
    blocks = {name: len(files[name]) // block_bytes + 1 for name in changed}
    needed = sum(count for name, count in blocks.items() if name not in survey.checksums)
    short = needed + max(blocks.values(), default=0) - survey.about["free_blocks"]
    if short > 0:
        raise KneefitError(
            f"the board's disk is {short * block_bytes // 1024} KiB too full: remove files that "
            "you do not need (mpremote ls, mpremote rm). Nothing was changed"
        )


def _unpack_steps(files: Mapping[str, bytes], names: list[str]) -> Iterator[str]:
    """Scripts that carry the files. `mpremote cp` would send three times the characters."""
    batch: list[str] = []
    for name in names:
        batch.append(name)
        content = b"".join(files[name] for name in batch)
        if len(content) >= _BATCH_BYTES or name == names[-1]:
            packer = zlib.compressobj(9, wbits=13)
            packed = base64.b64encode(packer.compress(content) + packer.flush())
            entries = [(name, len(files[name]), zlib.crc32(files[name])) for name in batch]
            yield f"unpack({entries}, {packed!r})"
            batch = []
