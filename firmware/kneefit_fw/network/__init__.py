"""Publish to an MQTT broker over Wi-Fi, in steps so short that control never waits.

Three tasks take turns: one publishes, one answers questions, and one asks for the time. Each is a
generator, which yields None to go on at its next turn, or the milliseconds that it wants to sleep.
It raises `Outage` with the cause, and is begun again after a pause.
"""

from ..ticks import ticks_add, ticks_diff
from .answers import answer_questions
from .datagrams import ask_time
from .publisher import Publisher
from .route import Outage, Route

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any

    from ..logbook import Logbook
    from .route import Steps

_FIRST_PAUSE_MS = 1000
_LONGEST_PAUSE_MS = 32_000
_STABLE_MS = 60_000  # a task that ran for this long begins again with the first pause
_DAY_MS = 86_400_000  # between two looks at the time server, in which a crystal drifts by seconds
_CLOCK_PAUSE_MS = 64_000  # public time servers want to be asked no more often


class Network:
    """`keys` is the board file's [network], and `folder` holds the files that a bundle adds to it.

    All that the network can learn of the application is `status()`, and all that it can do to it
    is to set the log's clock. `radio` is a `drivers.radio.Radio`; it is started here, which takes
    about a second.
    """

    def __init__(
        self,
        keys: "dict[str, Any]",
        radio: "Any",
        logbook: "Logbook",
        status: "Callable[[], dict[str, Any]]",
        board_id: str,
        name: str,
        folder: str = ".",
    ) -> None:
        self._route = route = Route(keys, radio, board_id, folder)
        self._logbook = logbook
        publisher = Publisher(route, logbook, status, folder)
        self._tasks = [
            _Task("state", publisher.run),
            _Task("questions", lambda: answer_questions(route, publisher, logbook, status, name)),
        ]
        if keys["time_server"]:
            route.states["time_server"] = "connecting"
            self._tasks.append(_Task("time_server", self._keep_time, _CLOCK_PAUSE_MS))
        self._turn = 0

    def tick(self, now_ms: int, gate_off: bool) -> None:
        """Take one step of one task. Only with `gate_off` may that restart the radio."""
        route, tasks = self._route, self._tasks
        route.now_ms, route.gate_off = now_ms, gate_off
        for _ in tasks:
            self._turn = (self._turn + 1) % len(tasks)
            task = tasks[self._turn]
            if task.due_ms is None or ticks_diff(now_ms, task.due_ms) >= 0:
                cause = task.step(now_ms)
                if cause:
                    route.states[task.name] = cause
                return

    def status(self) -> "dict[str, Any]":
        """The state of each task: "online", "connecting" or the cause of its outage."""
        keys = self._route.keys
        return dict(self._route.states, ssid=keys["ssid"], broker=keys["broker"])

    def close(self) -> None:
        """Hang up, so that the broker publishes the will."""
        for task in self._tasks:
            task.close()

    def _keep_time(self) -> "Steps":
        route = self._route
        while not route.joined:
            yield 250
        self._logbook.set_clock((yield from ask_time(route, route.keys["time_server"])))
        route.states["time_server"] = "online"
        yield _DAY_MS


class _Task:
    """Runs what `begin` returns, over and over."""

    def __init__(self, name: str, begin: "Callable[[], Steps]", least_pause_ms: int = 0) -> None:
        self.name = name  # in the status
        self._begin = begin
        self._least_pause_ms = least_pause_ms
        self._steps: Generator[int | None, None, Any] | None = None
        self._pause_ms = _FIRST_PAUSE_MS
        self._stable_ms: int | None = None  # when this run will count as stable
        self.due_ms: int | None = None

    def step(self, now_ms: int) -> "str | None":
        """The cause, if the task has just failed."""
        cause = None
        try:
            if self._steps is None:
                self._steps, self._stable_ms = self._begin(), ticks_add(now_ms, _STABLE_MS)
            elif self._stable_ms is not None and ticks_diff(now_ms, self._stable_ms) >= 0:
                self._pause_ms, self._stable_ms = _FIRST_PAUSE_MS, None
            sleep_ms = next(self._steps)
        except StopIteration:
            self._steps = sleep_ms = None
        except Exception as error:  # a MemoryError too: the heap may have room again later
            cause = error.args[0] if isinstance(error, Outage) else "network_failed"
            self._steps, sleep_ms = None, max(self._pause_ms, self._least_pause_ms)
            self._pause_ms = min(2 * self._pause_ms, _LONGEST_PAUSE_MS)
        self.due_ms = ticks_add(now_ms, sleep_ms) if sleep_ms else None
        return cause

    def close(self) -> None:
        if self._steps:
            self._steps.close()
        self._steps = None
