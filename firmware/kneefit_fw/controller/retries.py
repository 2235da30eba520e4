"""How soon a stage may switch again: at once after a glitch, and ever later after faults."""

from ..ticks import ticks_diff

FIRST_RETRY_MS = 1000  # doubles with each stop
LONGEST_RETRY_MS = 60_000
GOOD_RUN_MS = 30_000  # after which a stop counts as the first again

CLEAN_MS = 250  # trouble this soon after the gate came on is a relapse, and likely caused by it
MOST_EXCUSES = 2  # relapses in a row that a sensor with a record of glitches may have by chance
GRACE_MS = 200  # trouble that lasts longer with the gate off is no glitch
GLITCH_MS = 1000  # of running earn one more glitch
MOST_CREDIT_MS = 10_000


class Retries:
    """Each glitch that clean running follows excuses one relapse, for half a minute.

    So behind a sound sensor the first relapse is a fault, while one that spikes every few seconds
    is not stopped whenever two spikes fall close together.
    Spans are summed and capped, so no wrap of the clock can reach them.
    """

    def __init__(self) -> None:
        self._run_ms = self._clean_ms = self._excuses = 0
        self._unproven = False  # the last trouble has yet to show that it was a glitch
        self._credit_ms = MOST_CREDIT_MS
        self._glitch_ms: int | None = None
        self.forget(0)

    def forget(self, wait_ms: int = FIRST_RETRY_MS) -> None:
        """Count no stop so far."""
        self.wait_ms, self._next_ms = wait_ms, FIRST_RETRY_MS

    def wait_longest(self) -> None:
        self.wait_ms = LONGEST_RETRY_MS

    def count_waiting(self, elapsed_ms: int) -> None:
        self.wait_ms = max(0, self.wait_ms - elapsed_ms)

    def count_running(self, elapsed_ms: int) -> None:
        self._run_ms = min(self._run_ms + elapsed_ms, GOOD_RUN_MS)
        self._clean_ms = min(self._clean_ms + elapsed_ms, GOOD_RUN_MS)
        self._credit_ms = min(self._credit_ms + elapsed_ms, MOST_CREDIT_MS)
        self._glitch_ms = None
        if self._clean_ms == GOOD_RUN_MS:
            self._excuses = 0
        elif self._unproven and self._clean_ms >= CLEAN_MS:
            self._excuses, self._unproven = min(self._excuses + 1, MOST_EXCUSES), False

    def count_stop(self) -> None:
        self.wait_ms = FIRST_RETRY_MS if self._run_ms >= GOOD_RUN_MS else self._next_ms
        self._next_ms = min(2 * self.wait_ms, LONGEST_RETRY_MS)
        self._run_ms = self._clean_ms = self._excuses = 0
        self._unproven = False

    def forgive(self, now_ms: int) -> bool:
        """Whether this bad reading may pass for a glitch."""
        if self._clean_ms < CLEAN_MS:
            self._excuses -= 1
        if self._excuses < 0 or self._credit_ms < GLITCH_MS:
            return False
        self._credit_ms -= GLITCH_MS
        self._clean_ms, self._glitch_ms, self._unproven = 0, now_ms, True
        return True

    def in_grace(self, now_ms: int) -> bool:
        return self._glitch_ms is not None and ticks_diff(now_ms, self._glitch_ms) < GRACE_MS
