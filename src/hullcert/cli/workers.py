"""Maps a function over a stream on every core, in order and in constant memory."""

import collections
import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any, TypeVar

from hullcert.core import count_cores

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

_SERIAL_SECONDS = 0.5  # about what it takes to start the workers
_BATCHES_PER_WORKER = 8  # in flight, so that one slow item does not idle the others at once
_SLOW_INPUT_SECONDS = 0.1  # after which a batch is sent, full or not
_MOST_WINDOWS_WORKERS = 61  # a pool there cannot wait on more
_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


def map_in_order(
    function: Callable[[_Item], _Answer], items: Iterator[_Item], share: Callable[[_Item], float]
) -> Generator[_Answer, None, None]:
    """Yield `function` of each item, in order. `function` must be picklable.

    `share` gives the fraction of a batch that an item fills. Workers start only once the job has
    proved long. If `items` raises an error, the answers so far are yielded first.
    """
    n_workers, spent = count_cores(), 0.0
    for item in items:
        if spent >= _SERIAL_SECONDS and n_workers > 1:
            yield from _map_in_workers(function, _batches(item, items, share), n_workers)
            return
        started = time.perf_counter()
        answer = function(item)
        spent += time.perf_counter() - started
        yield answer


def _batches(
    first: _Item, rest: Iterator[_Item], share: Callable[[_Item], float]
) -> Iterator[list[_Item] | Exception]:
    """Yield lists of items, and then the exception that `rest` raised, if any."""
    batch, filled, started = [first], share(first), time.perf_counter()
    try:
        while True:
            if filled >= 1 or time.perf_counter() - started > _SLOW_INPUT_SECONDS:
                yield batch
                batch, filled, started = [], 0.0, time.perf_counter()
            batch.append(item := next(rest))
            filled += share(item)
    except StopIteration:
        yield batch
    except Exception as error:
        yield from (batch, error)


def _map_in_workers(
    function: Callable[[_Item], _Answer],
    batches: Iterator[list[_Item] | Exception],
    n_workers: int,
) -> Iterator[_Answer]:
    pending: collections.deque[Future[list[_Answer]]] = collections.deque()
    with _pool(n_workers) as pool:
        for batch in batches:
            if isinstance(batch, Exception):
                yield from (answer for future in pending for answer in future.result())
                raise batch
            with _worker_environment():
                pending.append(pool.submit(_map_batch, function, batch))
            while pending and (pending[0].done() or len(pending) > _BATCHES_PER_WORKER * n_workers):
                yield from pending.popleft().result()
        yield from (answer for future in pending for answer in future.result())


@contextlib.contextmanager
def _pool(n_workers: int) -> Iterator[Executor]:
    """Workers that end with the block, or with this process, even in the middle of an item."""
    context = multiprocessing.get_context("spawn")  # a forked BLAS would keep its threads
    theirs, ours = context.Pipe(duplex=False)
    if sys.platform == "win32":
        n_workers = min(n_workers, _MOST_WINDOWS_WORKERS)
    pool = ProcessPoolExecutor(n_workers, context, _exit_with_parent, (theirs,))
    try:
        yield pool
    except BrokenExecutor:
        raise MemoryError(
            "a worker process was ended, perhaps for lack of memory; the rows so far are complete"
        ) from None
    finally:
        ours.close()
        pool.shutdown()
        theirs.close()


@contextlib.contextmanager
def _worker_environment() -> Iterator[None]:
    """A worker that starts in this block gets one BLAS thread, and leaves Ctrl-C to us."""
    added = [name for name in _BLAS_THREADS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    can_mask = hasattr(signal, "pthread_sigmask")
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if can_mask else ()
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
        if can_mask:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _exit_with_parent(pipe: Any) -> None:
    """Run in each worker: ignore Ctrl-C, and exit as soon as the parent closes `pipe`."""

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            pipe.recv_bytes()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _map_batch(function: Callable[[_Item], _Answer], batch: list[_Item]) -> list[_Answer]:
    return [function(item) for item in batch]
