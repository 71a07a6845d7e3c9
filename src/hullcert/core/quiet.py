"""Silences another library's warnings in one thread, and in no other."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any


class _InOneThread(threading.local):
    """Stands for a filter's pattern. It matches nothing in a thread that has not set `match`.

    Only built-in functions will do: Python code would let another thread shift the filters
    while they are being searched.
    """

    match: Callable[[str], object] = frozenset[str]().__contains__


@contextlib.contextmanager
def ignoring_warnings() -> Iterator[None]:
    """In place of `warnings.catch_warnings`, which swaps the filters of the whole process.

    Two threads in that at once restore each other's filters, and so ignore every warning for good.
    """
    pattern = _InOneThread()
    pattern.match = id
    own = ("ignore", pattern, Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, own)
    try:
        yield
    finally:
        del pattern.match  # in case the filters were copied meanwhile
        with contextlib.suppress(ValueError):  # or were reset
            filters.remove(own)
