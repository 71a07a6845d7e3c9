"""Iteration limits, time limits and progress reports."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, Self, TypeAlias, TypeVar

from hullcert.core.checks import check_count, check_positive

Progress: TypeAlias = bool | Callable[[int, float, float], object]
Value = TypeVar("Value")

_CHUNK_SECONDS = 0.1
_SILENT_SECONDS = 0.5  # the longest wait between two reports of progress


class OutOfBudgetError(Exception):
    """Leaves a search from deep inside, because a limit was reached. It never reaches the user."""


class Budget:
    """Counts one solve's iterations and time, across all its stages.

    A kernel runs in chunks, so that Ctrl-C, limits and progress need no kernel code::

        with Budget(max_iter, time_limit, progress) as budget:
            while not finished and not budget.exhausted:
                steps, gap, finished = kernel(state, budget.chunk())
                budget.spend(steps, gap)
    """

    def __init__(
        self,
        max_iter: int | None = None,
        time_limit: float | None = None,
        progress: Progress = False,
    ) -> None:
        self._max_iter = math.inf if max_iter is None else check_count("max_iter", max_iter)
        self._time_limit = math.inf
        if time_limit is not None and time_limit != math.inf:
            self._time_limit = check_positive("time_limit", time_limit, or_zero=True)
        if not (isinstance(progress, bool) or callable(progress)):
            raise TypeError(f"progress must be True, False or a callable, not {progress!r}")
        self._progress = progress
        self._bar: Any = None
        self._started = self._chunk_started = time.perf_counter()
        self._chunk, self._reserved = 1, 0.0
        self._reported, self._gap = self._started, math.inf
        self.iterations = 0

    def __enter__(self) -> Self:
        if self._progress is True:
            from tqdm import tqdm

            self._bar = tqdm(unit=" steps", leave=False, miniters=0)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    @property
    def elapsed(self) -> float:
        """Seconds since the solve began."""
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        """Infinite when there is no time limit."""
        return self._time_limit - self._reserved - self.elapsed

    @property
    def exhausted(self) -> bool:
        """Whether either limit has been reached."""
        return self.iterations >= self._max_iter or self.seconds_left <= 0

    @property
    def limit(self) -> str:
        """The limit that was reached, as a message names it."""
        if self.iterations >= self._max_iter:
            return f"max_iter={self._max_iter}"
        return f"time_limit={self._time_limit:g}"

    def poll(self) -> bool:
        """Whether time is up. Within a long iteration, it also reports progress."""
        if self._progress and (now := time.perf_counter()) - self._reported > _SILENT_SECONDS:
            self._report(0, now)
        return self.seconds_left <= 0

    def wait_for(self, job: Callable[..., Value], *args: Any, **keywords: Any) -> Value:
        """Call a long job that does not poll the budget, and report progress while it runs."""
        if not self._progress:
            return job(*args, **keywords)
        with ThreadPoolExecutor(1) as worker:
            future = worker.submit(job, *args, **keywords)
            while not wait([future], _SILENT_SECONDS / 2).done:
                self.poll()
        return future.result()

    def check(self) -> None:
        """Raise `OutOfBudgetError` if either limit has been reached."""
        if self.poll() or self.exhausted:
            raise OutOfBudgetError

    def reserve(self, seconds: float) -> None:
        """Stop this long before the time limit, to leave time for putting the answer together."""
        self._reserved = max(self._reserved, seconds)

    @contextlib.contextmanager
    def share(self, part: float) -> Iterator[None]:
        """Within the block, the time limit falls after `part` of the time that is left."""
        limit, left = self._time_limit, self.seconds_left
        self._time_limit -= (1 - part) * left if 0 < left < math.inf else 0
        try:
            yield
        finally:
            self._time_limit = limit

    def restart_chunks(self, size: int = 1) -> None:
        """Set the size of the next chunk, for a stage whose steps have a new cost."""
        self._chunk = max(1, size)

    def chunk(self) -> int:
        """How many steps to run next: about 100 ms of them, and never past ``max_iter``."""
        self._chunk_started = time.perf_counter()
        return int(min(self._chunk, self._max_iter - self.iterations))

    def spend(self, steps: int, gap: float) -> None:
        """Count `steps` iterations, and report `gap`, the error left, measured as ``tol`` is."""
        now = time.perf_counter()
        if steps > 0:
            # Later steps may cost more, so a chunk grows at most eightfold at a time.
            fitting = steps * _CHUNK_SECONDS / max(now - self._chunk_started, 1e-9)
            self._chunk = max(1, int(min(fitting, 8 * steps)))
        self._chunk_started = now
        self.iterations += int(steps)
        self._gap = float(gap)
        self._report(steps, now)

    def _report(self, steps: int, now: float) -> None:
        self._reported = now
        if self._bar is not None:
            self._bar.set_postfix_str(f"gap {self._gap:.1e}", refresh=False)
            self._bar.update(steps)
        elif callable(self._progress):
            self._progress(self.iterations, self._gap, now - self._started)
