"""Where long work runs: in this process, on local cores or on a Dask cluster; and its progress."""

import collections
import contextlib
import gc
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, TypeVar

from kneefit.errors import KneefitError, require

CONNECT_TIMEOUT_S = 10.0
_IN_FLIGHT = 3  # tasks for each worker
_MOST_BY_DEFAULT = 8  # workers; one process cannot read and print for more
_WORTH_STARTING_S = 0.3  # about what a worker takes to start
_ALLOCATIONS_BETWEEN_COLLECTIONS = 1_000_000
Result = TypeVar("Result")


class Workers:
    """`size` tasks can run at once. Without `submit` they run in this process."""

    def __init__(self, size: int = 1, submit: Callable[..., Any] | None = None) -> None:
        self.size, self.submit = size, submit

    def map(
        self, task: Callable[..., Result], items: Iterable[Any], *rest: Any
    ) -> Iterator[Result]:
        """`task(item, *rest)` for each item, in order, with only a few in flight."""
        if self.submit is None:
            yield from (task(item, *rest) for item in items)
            return
        flying: collections.deque[Any] = collections.deque()
        for item in items:
            flying.append(self.submit(task, item, *rest))
            while flying and (len(flying) > _IN_FLIGHT * self.size or flying[0].done()):
                yield flying.popleft().result()
        while flying:
            yield flying.popleft().result()

    def prepare(self, task: Callable[..., Any], *arguments: Any) -> None:
        """Long work is sure to come: let each worker load a task's modules in the meantime."""


class _Local(Workers):
    """Processes, which start if there are two tasks; with `if_long`, only after a while."""

    def __init__(self, size: int, if_long: bool) -> None:
        super().__init__(size)
        self._if_long = if_long
        self._pool: Any = None

    def map(
        self, task: Callable[..., Result], items: Iterable[Any], *rest: Any
    ) -> Iterator[Result]:
        items = iter(items)
        if self._if_long and not self._pool:
            yield from _while_short(task, items, *rest)
        first = list(islice(items, 2))
        if len(first) > 1 and not self._pool:
            self._start()
        yield from super().map(task, chain(first, items), *rest)

    def prepare(self, task: Callable[..., Any], *arguments: Any) -> None:
        if not self._pool:
            self._start()
        for _ in range(self.size):
            self._pool.submit(task, *arguments)

    def _start(self) -> None:
        from kneefit.solvers.processes import Pool  # which short work has no need to import

        self._pool = Pool()
        for _ in range(self.size):
            self._pool.add_worker()
        self.submit = self._pool.submit

    def close(self) -> None:
        if self._pool:
            self._pool.close()


def _while_short(
    task: Callable[..., Result], items: Iterator[Any], *rest: Any
) -> Iterator[Result]:
    """Work here until the tasks have taken long, and longer than all else here."""
    began, working_s = None, 0.0
    for item in items:
        now = time.process_time()
        began = began or now
        result = task(item, *rest)
        working_s += time.process_time() - now
        yield result
        if working_s > max(_WORTH_STARTING_S, (time.process_time() - began) / 2):
            return


def start(
    jobs: int | None, scheduler: str | None, tasks: int = sys.maxsize
) -> contextlib.AbstractContextManager[Workers]:
    """The workers that the caller asked for, but no more than there are tasks or cores.

    With `jobs=None` the work begins in this process, and spreads if it proves to be long.
    """
    if jobs is not None and jobs < 1:
        raise KneefitError("jobs must be 1 or more")
    if scheduler is not None:
        if jobs is not None and jobs > 1:
            raise KneefitError("give either jobs, for local cores, or a scheduler, not both")
        return _cluster(scheduler)
    size = min(jobs or _MOST_BY_DEFAULT, tasks, _cores())
    if size < 2:
        return contextlib.nullcontext(Workers())
    return contextlib.closing(_Local(size, if_long=jobs is None))


@contextlib.contextmanager
def seldom_collecting() -> Iterator[None]:
    """Results hold no cycles, and looking for some among them takes a fifth of a long run."""
    before = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _cores() -> int:
    """Those that this process may use."""
    return (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    distributed = require("distributed", "dask")
    import logging
    from concurrent.futures import CancelledError

    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise KneefitError(f"no Dask scheduler answers at {address}: {error}") from error
    # On losing its scheduler the client logs pages of traceback; the error below says it all.
    logger = logging.getLogger("distributed.client")
    logger.addFilter(_is_mild)
    try:
        with client:
            try:
                client.wait_for_workers(1, timeout=CONNECT_TIMEOUT_S)
            except TimeoutError as error:
                raise KneefitError(f"the Dask scheduler at {address} has no workers") from error
            threads = sum(client.nthreads().values())
            yield Workers(threads, lambda *task: _submit(client, *task))
    except CancelledError as error:
        raise KneefitError(f"the Dask scheduler at {address} went away during the work") from error
    except (ImportError, RuntimeError, distributed.KilledWorker) as error:
        raise KneefitError(
            f"the cluster at {address} could not do the work; its scheduler and workers "
            f"need this version of kneefit ({error})"
        ) from error
    finally:
        logger.removeFilter(_is_mild)


def _submit(client: Any, *task: Any) -> Any:
    if client.status != "running":  # its own error for this differs from version to version
        from concurrent.futures import CancelledError

        raise CancelledError
    return client.submit(*task, pure=False)


def _is_mild(record: Any) -> bool:
    return record.levelname not in ("ERROR", "CRITICAL")


class Progress:
    """A count on standard error, which appears only once the work has proved to be long."""

    QUIET_S = 2.0

    def __init__(self, total: int, unit: str, wanted: bool = True) -> None:
        self.total, self.unit, self.done, self.shown = total, unit, 0, False
        self.terminal = wanted and sys.stderr.isatty()
        self.began, self._first = time.monotonic(), 0
        self.due = self.began + self.QUIET_S if wanted else math.inf

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def clear(self) -> None:
        """Take the count off a terminal, before something else is printed."""
        if self.shown and self.terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self.shown, self.due = False, 0.0

    def count(self, results: Iterable[Result]) -> Iterator[Result]:
        """Pass results on, advancing by one for each."""
        for result in results:
            self.advance()
            yield result

    def advance(self, count: int = 1) -> None:
        """Note finished work. A terminal's line is rewritten; a file gets one now and then."""
        now = time.monotonic()
        self.done += count
        if self.done == count:  # until now the time went on reading and starting, too
            self.began, self._first = now, count
        if now < self.due or self.done >= self.total:
            return
        line = f"{self.done:,} of {self.total:,} {self.unit}"
        if timed := self.done - self._first:
            line += f", about {(now - self.began) * (self.total - self.done) / timed:.0f} s left"
        text = f"\r{line}\x1b[K" if self.terminal else f"{line}\n"
        print(text, end="", file=sys.stderr, flush=True)
        self.shown, self.due = True, now + (0.2 if self.terminal else 5.0)
