"""The reference application: control first, then health, the log and the link."""

from kneefit_core import __version__
from kneefit_core.health.keeper import Health
from kneefit_core.health.standing import Rating

from .link import Link
from .ticks import ticks_diff

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from kneefit_core import Estimate

    from .logbook import Logbook

NOT_FAULTS = ("disarmed", "input_low", "low_power")  # every night brings the last two
READINGS = ("volts", "amps", "out_volts", "out_amps", "board_temp_c", "cell_temp_c")

_PERIOD_S = 120  # what a board has whose file names no periods
_SWEEP_PERIOD_S = 1800
_HOST_GONE_MS = 10_000  # after this much silence the console is a person's again
_TEXT_BYTES = 24  # in a tick; 2 ms on a UART


def is_simulated(board: "dict[str, Any]") -> bool:
    return board["sensor"]["type"] == "builtin"


class App:
    """Call `tick` until `finished`, then `close`. It needs no `machine`, so it runs anywhere.

    `store_armed(armed)` keeps the state over a power cut, or raises OSError. An exception from
    control leaves `tick` with the gate off; one from anything else is only a named fault.
    """

    def __init__(
        self,
        board: "dict[str, Any]",
        sensor: "Any",
        stage: "Any",
        logbook: "Logbook",
        stream: "Any",
        board_id: str,
        armed: bool = False,
        store_armed: "Callable[[bool], None] | None" = None,
    ) -> None:
        self._simulated = is_simulated(board)
        self._outcomes: list[Estimate] = []
        self.control, self._scanner = _build_control(board, sensor, stage, self._outcomes.append)
        if stage:
            self.control.armed = armed or self._simulated
        self.control.on_stop = self._note_stop
        self._store_armed = store_armed
        self._logbook = logbook
        self._health = Health(logbook, rating=_rating(board["panel"]))
        self._paced = bool(stage) and _is_left_open(board, "adaptive_scans", "period_s", _PERIOD_S)
        self._stream = stream
        name = board["name"] + (" (simulated)" if self._simulated else "")
        commands = {
            "status": self._status,
            "arm": self._arm,
            "disarm": self._disarm,
            "new_panel": self._new_panel,
            "stop": self._stop,
        }
        self._link = Link(stream, logbook, board_id, name, commands)
        self._services = (
            (self._follow_health, "health_failed"),  # so it gets a scan a tick after the log
            (self._write_log, "log_failed"),
            (self._write_text, "link_failed"),
        )
        self._tick_ms = board["control"]["tick_ms"]
        self._served_ms: int | None = None
        self._host_ms = 0  # left until the host counts as gone
        self._unjudged: list[Estimate] = []
        self._judging: Iterator[None] | None = None
        self._limited = self.control.limited  # while the next reading is taken
        self._faults: list[str] = []
        self._stopping = False
        self._text = ("kneefit %s on %s\r\n" % (__version__, name)).encode()

    @property
    def finished(self) -> bool:
        """A host has said "stop", and has been answered."""
        return self._stopping and self._link.idle

    def tick(self, now_ms: int) -> int:
        """Returns how many milliseconds the caller may sleep."""
        fresh = self.control.tick(now_ms)
        if self._served_ms is None:
            self._served_ms = now_ms
        elapsed_ms = ticks_diff(now_ms, self._served_ms)
        # Just after a decision, slow work overlaps the stage's settling.
        if fresh or elapsed_ms >= 2 * self._tick_ms:
            self._served_ms = now_ms
            for service, fault in self._services:
                try:
                    service(now_ms, elapsed_ms)
                except Exception as error:
                    self.note_fault(fault, error)
        try:
            self._link.tick(now_ms)
        except Exception as error:
            self.note_fault("link_failed", error)
        if self._link.idle:
            return self.control.reading.rest_ms
        self._host_ms = _HOST_GONE_MS
        return 1

    def note_fault(self, word: str, error: "Exception | None" = None) -> None:
        """Log a fault once, with where its `error` arose, and show it until the next boot."""
        if word not in self._faults:
            self._faults.append(word)
            if error:
                self._explain(word, error)
            self._log_fault(word)

    def close(self) -> None:
        """The gate, then whatever is still in RAM."""
        self.control.off()
        try:
            while self._outcomes:
                self._logbook.add_scan(self._outcomes.pop(0))
            for _ in self._judging or ():  # half a scan must not be saved
                pass
            self._health.save()
        finally:
            self._logbook.flush()

    def _note_stop(self, reason: str) -> None:
        if reason not in NOT_FAULTS:
            self._log_fault(reason)

    def _explain(self, word: str, error: Exception) -> None:
        try:
            from .crash import summarize

            self._logbook.explain_fault(word, summarize(error))
        except Exception:
            pass  # as when memory has run out; the fault is still logged

    def _log_fault(self, word: str) -> None:
        try:
            self._logbook.add_fault(word)
        except Exception:
            if "log_failed" not in self._faults:
                self._faults.append("log_failed")

    def _follow_health(self, now_ms: int, elapsed_ms: int) -> None:
        """The judge gets every reading, also while the stage is stopped, and a slice of a scan."""
        health, reading = self._health, self.control.reading
        limited, self._limited = self._limited, self.control.limited
        if reading.fresh:
            health.advance(elapsed_ms, reading.volts * reading.amps, reading.volts, limited)
        else:
            health.advance(elapsed_ms, 0.0)
        judging, self._judging = self._judging, None  # so that one that fails is not resumed
        if not judging and self._unjudged:
            judging = health.add_steps(self._unjudged.pop(0))
        if judging:
            for _ in judging:
                self._judging = judging
                return
            if self._paced:
                self._scanner.schedule(health.wait_s)

    def _write_log(self, now_ms: int, elapsed_ms: int) -> None:
        if self._outcomes:
            estimate = self._outcomes.pop(0)
            self._unjudged.append(estimate)
            self._logbook.add_scan(estimate)
            if not self._text:
                source = "simulated panel" if self._simulated else "panel"
                self._text = ("%s: %r\r\n" % (source, estimate)).encode()
        # An erase freezes the processor, which would spoil a scan and blind a soft start.
        busy = self._scanner.scanning or self.control.state == "starting"
        self._logbook.tick(now_ms, not busy)

    def _write_text(self, now_ms: int, elapsed_ms: int) -> None:
        """For a person at a terminal. print() would block on a console that nobody reads."""
        if self._host_ms > 0:
            self._host_ms -= elapsed_ms
            self._text = b""
        sent = 0
        while sent < min(len(self._text), _TEXT_BYTES) and self._stream.writable():
            self._stream.write(self._text[sent : sent + 1])
            sent += 1
        if sent:
            self._text = self._text[sent:]

    def _status(self) -> "dict[str, Any]":
        control = self.control
        faults = list(self._faults)
        if control.state in ("stopped", "disarmed") and control.reason not in NOT_FAULTS:
            faults.insert(0, control.reason)
        if self._logbook.error:
            faults.append(self._logbook.error)
        status = {
            "state": control.state,
            "reason": control.reason,
            "armed": control.armed,
            "simulated": self._simulated,
            "faults": faults,
            "waiting": control.waiting,
            "glitches": getattr(control, "glitches", 0),
        }
        status.update(self._health.status())
        # A wrong setting comes first, because the owner can mend it.
        doubts = [
            word for word in (getattr(self._scanner, "doubt", None), status["doubt"]) if word
        ]
        status.update(doubt=doubts[0] if doubts else None, doubts=doubts)
        for name in READINGS:
            status[name] = getattr(control.reading, name) if control.reading.fresh else None
        return status

    def _arm(self) -> "dict[str, Any]":
        if self.control.armed is None:
            return {"error": "this board only listens: it has no power stage"}
        if not (self.control.armed or self._store(True)):
            return {"error": "the board cannot write to its flash, so it stays disarmed"}
        self.control.armed = True
        return {"armed": True}

    def _disarm(self) -> "dict[str, Any]":
        self._stand_down()
        if not self._store(False):
            return {
                "error": "the stage is off, but the board cannot write to its flash: "
                "it may be armed again after a reset"
            }
        return {"armed": self.control.armed}

    def _new_panel(self) -> "dict[str, Any]":
        self._judging, self._unjudged = None, []
        self._health.new_panel()
        self._scanner.new_panel()
        return {"new_panel": True}

    def _stop(self) -> "dict[str, Any]":
        self._stand_down()
        self._stopping = True
        return {"stopped": True}

    def _stand_down(self) -> None:
        if self.control.armed:
            self.control.armed = False
        self.control.off()

    def _store(self, armed: bool) -> bool:
        try:
            if self._store_armed and not self._simulated:
                self._store_armed(armed)
        except OSError:
            return False
        return True


def _rating(panel: "dict[str, Any]") -> Rating:
    return Rating(
        panel["cells_in_series"], panel.get("p_mp"), panel.get("v_oc"), panel.get("i_sc")
    )


def _is_left_open(board: "dict[str, Any]", mark: str, key: str, default: int) -> bool:
    """Whether the board file names no such period, and so leaves it to the panel's health."""
    return bool(board["control"].get(mark)) and board["scan"][key] == default


def _build_control(
    board: "dict[str, Any]", sensor: "Any", stage: "Any", on_estimate: "Callable[[Estimate], None]"
) -> "tuple[Any, Any]":
    """The controller and what makes its estimates. Only the kind in use takes up memory."""
    cells = board["panel"]["cells_in_series"]
    if stage is None:
        from .listener import Listener
        from .listener.monitor import Monitor

        listener = Listener(cells, on_estimate, board["scan"]["period_s"])
        return Monitor(board, sensor, listener), listener

    from .companion import Companion
    from .controller import Controller

    scan = board["scan"]
    paced = _is_left_open(board, "adaptive_scans", "period_s", _PERIOD_S)
    paced = paced and _is_left_open(board, "adaptive_sweeps", "sweep_period_s", _SWEEP_PERIOD_S)
    companion = Companion(
        cells_in_series=cells,
        period_s=scan["period_s"],
        open_circuit=scan["open_circuit"],
        sweep_period_s=None if paced else scan["sweep_period_s"],
        on_estimate=on_estimate,
    )
    return Controller(board, sensor, stage, companion), companion
