"""Stock MicroPython on an emulated RP2040 (rp2040py), for tests and benchmarks.

    pico = Pico(uf2, {"lib/kneefit_core/extract.mpy": ..., "main.py": "print(1)"})
    pico.run("print(1 + 1)")            # "2\\n"
    with pico.serve() as url: ...       # socket://127.0.0.1:PORT, for mpremote and kneefit

The chip runs only inside these calls, so a test is repeatable and its limits are in the chip's
own time. Cycles are counted at 125 MHz; flash-cache misses and erase times are not.
"""

import contextlib
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from littlefs import LittleFS, UserContext
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.execute_batch import execute_batch
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.simulator import Simulator
from rp2040py.usb.cdc import USBCDC
from rp2040py.utils.logging import ConsoleLogger, LogLevel

_FLASH_BYTES, _BLOCK_BYTES = 2 << 20, 4096
_GEOMETRY: dict[str, Any] = {"block_size": _BLOCK_BYTES, "prog_size": 256}
_PWM_FUNCTION = 4
_I2C_TX_EMPTY = 1 << 4


class ScriptError(Exception):
    """The script raised; the message is its output and MicroPython's traceback."""


def folder_files(folder: Path) -> dict[str, bytes]:
    """A folder, such as a bundle, in the form that `Pico` takes."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


class Pico:
    """One board, powered up with `files` already on its disk. `mcu` is rp2040py's chip.

    rp2040py's own USB host answers every read with an empty packet, where a real one waits for
    data. Serving those makes bytecode up to twice as slow in the chip's time, and sleep as costly
    to emulate as work. `stock_usb` keeps that, for figures that `rp2040py micropython` repeats.
    """

    DISK_BLOCKS = 352  # at the end of the flash

    def __init__(
        self,
        uf2: Path | str,
        files: Mapping[str, bytes | str] | None = None,
        stock_usb: bool = False,
    ) -> None:
        self._stock_usb = stock_usb
        self._simulator = Simulator()
        mcu = self._simulator.rp2040
        self.mcu: Any = mcu
        mcu.load_bootrom(BOOTROM_B1)
        mcu.logger = ConsoleLogger(LogLevel.ERROR)
        load_uf2(Path(uf2), mcu)
        self._disk = slice(_FLASH_BYTES - _BLOCK_BYTES * self.DISK_BLOCKS, _FLASH_BYTES)
        mcu.flash[self._disk] = _disk_image(files or {}, self.DISK_BLOCKS)
        self.console = bytearray()  # everything that the board has printed
        self.resets = 0  # by the watchdog or machine.reset()
        self._seen = 0
        self._typed = bytearray()
        self._pio = mcu.pio
        self._wake = mcu.clock.create_alarm(self._simulator.stop)
        mcu.watchdog.on_watchdog_trigger = self._reset_from_watchdog
        self._attach_usb()
        self._silence_pwm()
        mcu.leave_reset()

    @property
    def seconds(self) -> float:
        """The chip's time since it was made."""
        return self.mcu.clock.nanos / 1e9

    def run(self, script: str, timeout_s: float = 60) -> str:
        """Interrupt whatever runs, as mpremote does, and return what `script` prints."""
        self.run_until(lambda: self._usb.dtr)
        self.write(b"\r\x03")
        self.run_for(0.05)
        self._seen = len(self.console)
        self.write(b"\r\x01")
        self.expect("raw REPL; CTRL-B to exit\r\n>")
        self.write(script.encode() + b"\x04")
        self.expect("OK", timeout_s)
        output = self.expect("\x04", timeout_s)[:-1]
        error = self.expect("\x04>")[:-2]
        if error:
            raise ScriptError(output + error)
        return output.replace("\r\n", "\n")

    def write(self, data: bytes) -> None:
        """Type on the console; it arrives once the chip runs."""
        self._typed += data

    def expect(self, text: str, timeout_s: float = 10) -> str:
        """Run until the console shows `text`; return the output from the last match up to it."""
        wanted = text.encode()
        self.run_until(lambda: self.console.find(wanted, self._seen) >= 0, timeout_s)
        start, self._seen = self._seen, self.console.find(wanted, self._seen) + len(wanted)
        return self.console[start : self._seen].decode(errors="replace")

    def run_until(self, done: Callable[[], object], timeout_s: float = 10) -> None:
        """Run until `done()`, which is asked at least once in each of the chip's milliseconds."""
        deadline = self.seconds + timeout_s
        while not done():
            if self.seconds > deadline:
                raise TimeoutError(f"after {timeout_s} s the console ends {self.console[-600:]!r}")
            self._advance()

    def run_for(self, seconds: float) -> None:
        end = self.seconds + seconds
        while self.seconds < end:
            self._advance()

    def power_cycle(self) -> None:
        """Cut the power at this instruction and restore it; only the flash survives."""
        self.mcu.pio = self._pio
        self.mcu.enter_reset()
        self.mcu.watchdog.write_uint32(0, 0)
        self.mcu.watchdog.reset()
        self._restart()

    def files(self) -> dict[str, bytes]:
        """What is on the disk now."""
        context = UserContext(buffer=bytearray(self.mcu.flash[self._disk]))
        disk = LittleFS(context, mount=False, block_count=self.DISK_BLOCKS, **_GEOMETRY)
        disk.mount()
        found = {}
        for folder, _, names in disk.walk("/"):
            for name in names:
                path = PurePosixPath("/", folder.strip("/"), name)
                with disk.open(str(path), "rb") as file:
                    found[str(path)[1:]] = file.read()
        return found

    @contextlib.contextmanager
    def serve(self) -> Iterator[str]:
        """Run in a thread, with the console on a loopback port. Yields its pyserial URL."""
        stop = threading.Event()
        with socket.create_server(("127.0.0.1", 0)) as server:
            thread = threading.Thread(target=self._serve, args=(server, stop), daemon=True)
            thread.start()
            try:
                yield f"socket://127.0.0.1:{server.getsockname()[1]}"
            finally:
                stop.set()
                thread.join()

    def pin(self, number: int) -> bool:
        """Whether the chip drives this GPIO high."""
        return self.mcu.gpio[number].value == GPIOPinState.HIGH

    def on_pin(self, number: int, changed: Callable[[bool], object]) -> None:
        """Call `changed(high)` at the instruction that changes this GPIO's state."""
        self.mcu.gpio[number].add_listener(lambda state, _: changed(state == GPIOPinState.HIGH))

    def duty(self, number: int) -> float | None:
        """The PWM duty on this GPIO, 0 to 1, or None if no running counter is attached to it."""
        channel = self.mcu.pwm.channels[number // 2 % 8]
        if self.mcu.gpio[number].function_select != _PWM_FUNCTION or not channel.csr & 1:
            return None
        return min(1.0, (channel.cc >> 16 * (number % 2) & 0xFFFF) / (channel.top + 1))

    def attach_i2c(self, bus: int, chips: Mapping[int, Any]) -> None:
        """Put chips on a bus, by address. The mapping may change later, to unplug one.

        A chip has `write(data)`, called with the bytes of each write, and `read(count) -> bytes`,
        called at the start of each read with a count of 8, of which the master takes what it
        wants. Raising OSError from `read` is a NACK.
        """
        _I2CBus(self.mcu.i2c[bus], chips)

    def _advance(self) -> None:
        self._deliver()
        self._wake.schedule(1e6)
        # Asking both idle PIO blocks after every instruction takes much of the emulator's time.
        self.mcu.pio = ()
        self._simulator.stopped = False
        execute_batch(self._simulator, 1)

    def _reset_from_watchdog(self) -> None:
        self.resets += 1
        self.mcu.pio = self._pio
        self.mcu.enter_reset(from_watchdog=True)
        self._restart()

    def _restart(self) -> None:
        self._read_size = 0
        self._typed.clear()
        self.mcu.leave_reset()

    def _attach_usb(self) -> None:
        self._usb = USBCDC(self.mcu.usb_ctrl)
        self._usb.on_serial_data = self.console.extend
        self._read_size = 0
        stock_read = self.mcu.usb_ctrl.on_endpoint_read

        def read(endpoint: int, size: int) -> None:
            if endpoint == 0:
                stock_read(endpoint, size)
            else:
                self._endpoint, self._read_size = endpoint, size
                self._deliver()

        self.mcu.usb_ctrl.on_endpoint_read = read

    def _deliver(self) -> None:
        if self._read_size and (self._typed or self._stock_usb):
            size, self._read_size = self._read_size, 0
            self.mcu.usb_ctrl.endpoint_read_done(self._endpoint, bytes(self._typed[:size]))
            del self._typed[:size]

    def _silence_pwm(self) -> None:
        """Each edge would cost a Python call; `duty` reads the registers instead."""
        for channel in self.mcu.pwm.channels:
            channel.alarm_a.enable = channel.alarm_b.enable = channel.alarm_bottom.enable = False

    def _serve(self, server: socket.socket, stop: threading.Event) -> None:
        while not stop.is_set():
            if self._advance_in_real_time(server):
                with server.accept()[0] as client, contextlib.suppress(OSError):
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._relay(client, stop)

    def _relay(self, client: socket.socket, stop: threading.Event) -> None:
        sent = len(self.console)
        while not stop.is_set():
            if self._advance_in_real_time(client):
                data = client.recv(4096)
                if not data:
                    return
                self.write(data)
            client.sendall(self.console[sent:])
            sent = len(self.console)

    def _advance_in_real_time(self, watched: socket.socket) -> bool:
        """A sleeping chip would otherwise race through minutes while the host draws breath."""
        lead_s = time.monotonic() - self.seconds
        self._advance()
        lead_s += self.seconds - time.monotonic()
        return bool(select.select([watched], [], [], max(0.0, lead_s))[0])


class _I2CBus:
    """Turns the controller's byte events into whole transfers."""

    def __init__(self, controller: Any, chips: Mapping[int, Any]) -> None:
        self._controller, self._chips = controller, chips
        self._chip: Any = None
        self._written = bytearray()
        self._reply: Iterator[int] = iter(())
        controller.on_connect = self._connect
        controller.on_write_byte = self._write_byte
        controller.on_read_byte = lambda _: controller.complete_read(next(self._reply, 0xFF))
        controller.on_stop = self._stop

    def _connect(self, address: int, reading: int) -> None:
        self._finish_write()
        self._chip = self._chips.get(address)
        if self._chip is not None and reading:
            try:
                self._reply = iter(self._chip.read(8))
            except OSError:
                self._chip = None
        if self._chip is None:
            # An abort empties the queue. rp2040py forgets to say so, and the SDK waits for it.
            self._controller.int_raw |= _I2C_TX_EMPTY
        self._controller.complete_connect(self._chip is not None)

    def _write_byte(self, value: int) -> None:
        self._written.append(value)
        self._controller.complete_write(True)

    def _stop(self) -> None:
        self._finish_write()
        self._controller.complete_stop()

    def _finish_write(self) -> None:
        if self._written:
            self._chip.write(bytes(self._written))
            self._written.clear()


def _disk_image(files: Mapping[str, bytes | str], blocks: int) -> bytearray:
    """Built on the host: copying through the emulated console takes a hundred times as long."""
    context = UserContext(buffsize=_BLOCK_BYTES * blocks)
    disk = LittleFS(context, block_count=blocks, **_GEOMETRY)
    for name, content in files.items():
        if "/" in name:
            disk.makedirs(name.rpartition("/")[0], exist_ok=True)
        with disk.open(name, "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
    disk.unmount()
    return context.buffer
