"""Silences another library's warnings in one thread, and in no other."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any


class _InOneThread(threading.local):
    """Acts as a warning filter's regular expression, but matches only in one thread.

    That is the thread that sets `match`, which must be a built-in function. Python code would let
    another thread change the filters while they are being searched.
    """

    match: Callable[[str], object] = frozenset[str]().__contains__


@contextlib.contextmanager
def ignoring_warnings() -> Iterator[None]:
    """Ignore warnings in this thread, for the length of the block.

    `warnings.catch_warnings` swaps the filters of the whole process. Two threads that overlap in it
    restore each other's filters, which can silence every warning for good.
    """
    pattern = _InOneThread()
    pattern.match = id  # a built-in function that is true for any message
    own = ("ignore", pattern, Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, own)
    try:
        yield
    finally:
        del pattern.match  # in case the filters were copied meanwhile
        with contextlib.suppress(ValueError):  # or were reset
            filters.remove(own)
