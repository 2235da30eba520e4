"""The entry point on a board: clock, watchdog and disk, and the gate off on every way out."""

import binascii
import gc
import sys
import time

import machine
import micropython

from . import drivers
from .app import App, is_simulated
from .drivers import watchdog
from .link import Console
from .logbook import Logbook
from .settings import Settings
from .ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

CRASH_PAUSE_MS = 30_000  # time to read the traceback; it also spares the flash in a crash loop
SIMULATED_RING_BYTES = 64 * 1024

_clock: "Any" = time  # CPython's stubs lack MicroPython's functions
_freed = False  # a bundle has given up the code that only booting needs


def main() -> None:
    """Run until Ctrl-C or a host's "stop". After an exception, log it and restart the board."""
    if _freed:  # so this copy of the package cannot boot again
        __import__(__name__, None, None, ("main",)).main()
        return
    app = None
    try:
        app, stage, watchdog_ms = _boot()
        _free_boot_code()
        _run(app, stage, watchdog_ms)
    except KeyboardInterrupt:
        print("kneefit: stopped, gate off. Reset the board to run again.")
    except Exception as error:
        _print_exception(error)
        if app is None:  # a restart would only meet the same files
            print("kneefit: cannot start. Run kneefit flash again.")
            return
        print("kneefit: gate off. Restarting in %d s." % (CRASH_PAUSE_MS // 1000))
        _clock.sleep_ms(CRASH_PAUSE_MS)
        machine.reset()
    finally:
        if _freed:
            _unload()


def _boot() -> "tuple[App, Any, int]":
    settings = Settings()
    sensor, stage = drivers.build(settings.board)
    watchdog_ms = settings.board["control"]["watchdog_ms"]
    app = _build_app(settings, sensor, stage)
    if watchdog.caused_reset():
        app.note_fault("watchdog_reset")
    return app, stage, watchdog_ms


def _free_boot_code() -> None:
    """In a bundle, each module has a function that frees what `main` can no longer reach."""
    global _freed
    for name in _our_modules():
        free = sys.modules[name].__dict__.pop("__free__", None)
        if free:
            _freed = True
            free()
    gc.collect()


def _unload() -> None:
    """Make room for whoever imports the package next, who needs all of it."""
    for name in _our_modules():
        module = sys.modules.pop(name)
        if name != __name__:
            module.__dict__.clear()


def _our_modules() -> list[str]:
    return [name for name in sys.modules if name.startswith("kneefit_fw")]


def _print_exception(error: Exception) -> None:
    try:
        from .crash import print_exception

        print_exception(error)
    except Exception:  # as when memory has run out
        sys.print_exception(error)  # type: ignore[attr-defined]


def _build_app(settings: Settings, sensor: "Any", stage: "Any") -> App:
    board_id = binascii.hexlify(machine.unique_id()).decode()
    if is_simulated(settings.board):
        # Kept apart, here and on the host: this Pico may later look after a real panel.
        board_id = "sim-" + board_id
        logbook = Logbook("log-simulated", SIMULATED_RING_BYTES)
    else:
        logbook = Logbook("log")
    armed, store = settings.is_armed(), settings.store_armed
    board, settings.board = settings.board, {}  # each part keeps only what it needs of it
    if "network" in board or "indicator" in board:
        from .announcer import AnnouncingApp

        return AnnouncingApp(board, sensor, stage, logbook, Console(), board_id, armed, store)
    return App(board, sensor, stage, logbook, Console(), board_id, armed, store)


def _run(app: App, stage: "Any", watchdog_ms: int) -> None:
    try:
        _loop(app, watchdog.start(watchdog_ms))
    finally:
        try:
            # Tools send Ctrl-C several times. One that cut this short would leave the watchdog
            # to restart an armed board in the middle of an upload.
            while True:
                try:
                    if stage:
                        stage.off()
                    micropython.kbd_intr(-1)
                    watchdog.release()
                    break
                except KeyboardInterrupt:
                    pass
            app.close()
        except Exception as error:  # it must not turn a Ctrl-C into a restart
            _print_exception(error)
        finally:
            micropython.kbd_intr(3)


def _loop(app: App, dog: "machine.WDT") -> None:
    try:
        while not app.finished:
            dog.feed()
            began_ms = _clock.ticks_ms()
            rest_ms = app.tick(began_ms) - ticks_diff(_clock.ticks_ms(), began_ms)
            _clock.sleep_ms(max(0, rest_ms))
            # MicroPython seeks room from its lowest free block, which `tick`'s frame has just
            # left. Taking that block spares the next pass a search through all the garbage.
            float(rest_ms)
    except Exception as error:
        app.control.off()
        app.note_fault("exception", error)
        raise
